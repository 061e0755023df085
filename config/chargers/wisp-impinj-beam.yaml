# As wisp-impinj, through a reader's panel antenna, which has to be aimed: 0.68 mW at 1 m on the
# beam. The beam is our estimate, not a measurement: panels of 6 dBi are about 70 degrees wide at
# half power, and nothing is credited beyond 30 degrees. Fit your own with `wrsn calibrate`.
charger:
  alpha: 1.0369e-3
  beta: 0.2316
  directional: {c: 0.0, half_angle_deg: 30}
  draw_w: 15.0  # our estimate, from the 15.4 W that a Power over Ethernet port supplies
robot:
  clearance_m: 0.3  # keeps a base of radius 0.2 m, and its antenna, off the tag
# Our choice, not a measurement: about how well a small indoor base parks and turns.
margin: {position_m: 0.03, heading_deg: 3.0}
