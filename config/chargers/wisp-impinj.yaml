# WISP tags powered by an Impinj reader: 0.68 mW at 1 m. Alpha and beta are those of Li, Fu, Chen,
# Chi and Zhu, "RF-Based Charger Placement for Duty Cycle Guarantee in Battery-Free Sensor
# Networks". Fit your own with `wrsn calibrate`.
charger:
  alpha: 1.0369e-3
  beta: 0.2316
  draw_w: 15.0  # our estimate, from the 15.4 W that a Power over Ethernet port supplies
robot:
  clearance_m: 0.25  # keeps a base of radius 0.2 m off the tag
