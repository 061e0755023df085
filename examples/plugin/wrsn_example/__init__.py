"""An example plug-in for wrsn_ros."""
