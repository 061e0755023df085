"""An example: Nav2 and a charging mission, started together. Start the robot's drivers first.

    ros2 launch wrsn_ros nav2_mission.launch.py map:=lab-map.yaml scenario:=lab.yaml

Nav2 starts by itself. The mission waits for you, and Nav2 stays up when the mission has ended.
The other arguments of mission.launch.py, such as `out`, reach it too.
"""

from pathlib import Path

from launch.actions import DeclareLaunchArgument, GroupAction, IncludeLaunchDescription
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch.substitutions import (
    LaunchConfiguration,
    NotEqualsSubstitution,
    PathJoinSubstitution,
)
from launch_ros.actions import SetRemap
from launch_ros.substitutions import FindPackageShare

from launch import LaunchDescription


def generate_launch_description() -> LaunchDescription:
    bringup = FindPackageShare("nav2_bringup")
    namespace = LaunchConfiguration("namespace")
    arguments = [
        DeclareLaunchArgument("map", description="the map that the scenario names too"),
        DeclareLaunchArgument("scenario", description="the scenario file"),
        DeclareLaunchArgument("rig", default_value="turtlebot", description="the rig"),
        DeclareLaunchArgument("namespace", default_value="", description="the robot's namespace"),
        DeclareLaunchArgument("use_sim_time", default_value="false", description="follow /clock"),
        DeclareLaunchArgument(
            "nav2_params_file",
            default_value=PathJoinSubstitution([bringup, "params", "nav2_params.yaml"]),
            description="Nav2's parameters",
        ),
    ]
    nav2 = IncludeLaunchDescription(
        PythonLaunchDescriptionSource(
            PathJoinSubstitution([bringup, "launch", "bringup_launch.py"])
        ),
        launch_arguments={
            "map": LaunchConfiguration("map"),
            "params_file": LaunchConfiguration("nav2_params_file"),
            "namespace": namespace,
            "use_namespace": NotEqualsSubstitution(namespace, ""),
            "autostart": "true",
        }.items(),
    )
    mission = IncludeLaunchDescription(
        PythonLaunchDescriptionSource(str(Path(__file__).with_name("mission.launch.py"))),
        launch_arguments={"namespace": namespace}.items(),
    )
    # In a namespace, Nav2 keeps its transforms there as well.
    own_transforms = [SetRemap("/tf", "tf"), SetRemap("/tf_static", "tf_static")]
    return LaunchDescription(
        [*arguments, GroupAction([nav2]), GroupAction([*own_transforms, mission])]
    )
