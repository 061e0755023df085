"""`wrsn world`: write a scenario as a Gazebo world."""

import argparse
from pathlib import Path

from wrsn_ros.cli import options
from wrsn_ros.model.errors import ExitStatus, InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_input(parser, optional=True)
    add = parser.add_argument
    add("-o", "--out", type=Path, metavar="FILE", help="write the SDF here (default: print it)")
    add("--urdf", type=Path, metavar="FILE", help="also write the robot as URDF, for RViz")
    add("--fortress", action="store_true", help="use the older plugin names of Gazebo Fortress")


def run(args: argparse.Namespace) -> int:
    from wrsn_ros.gazebo.robot import RobotModel
    from wrsn_ros.gazebo.urdf import robot_urdf
    from wrsn_ros.gazebo.world import world_sdf

    for path in filter(None, (args.out, args.urdf)):
        options.check_writable(path, args.input)
    if args.out and args.urdf and args.out.resolve() == args.urdf.resolve():
        raise InputError(f"{args.out}: is named for both the world and the URDF")
    scenario = options.read_input(args)
    world = world_sdf(scenario, fortress=args.fortress)
    if args.urdf:
        args.urdf.write_text(robot_urdf(RobotModel.of(scenario)), encoding="utf-8")
    if args.out:
        args.out.write_text(world, encoding="utf-8")
        print(f"Open it with: {'ign gazebo' if args.fortress else 'gz sim'} -r {args.out}")
    else:
        print(world, end="")
    return ExitStatus.DONE
