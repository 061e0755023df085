# Our robot in Gazebo, steered by the drivers that serve real robots. See docs/gazebo.md.
simulator: gazebo
base:
  driver: cmd_vel
  # It finds its way by wheel odometry alone. For a perfect localiser, add:
  # pose_topic: sim/pose
  # pose_message: PoseStamped
rotator: {driver: joint, message: Float64}
charger: {driver: sim}
harvest: [{driver: sim}]
safety: {startup_s: 90, recover_s: 30}  # Gazebo is heavy, and the machine may be slow
