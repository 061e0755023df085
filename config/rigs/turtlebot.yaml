# A stock TurtleBot 3 under Nav2, with a Powercast TX91501 facing forward. See docs/robots.md.
# Start Nav2 on the scenario's map, and give AMCL its initial pose.
# Name the board first:  export WRSN_BRIDGE_PORT=/dev/serial/by-id/usb-...
# Then check it all without radiating:  wrsn doctor --rig turtlebot
base:
  driver: nav2
  pose_topic: amcl_pose
  # Nav2 stops up to 0.25 m and 0.25 rad off, which is coarse for a beam that reaches 1 m.
  approach: true  # our own steering drives the rest, watching the laser
  max_speed_mps: 0.22  # a Burger's
rotator: {driver: none}
charger: {driver: powercast, port: $WRSN_BRIDGE_PORT}
harvest: []  # every charge is an estimate until you add a `p2110` or `bridge` source
safety: {max_dwell_s: 600, startup_s: 120}  # time to give AMCL its initial pose
