"""`wrsn_node NAME --ros-args ...` runs one node of the stack."""

import os
import signal
import sys
from importlib import import_module

from wrsn_ros.bringup.processes import streams
from wrsn_ros.bringup.processes.distribution import check_distribution
from wrsn_ros.bringup.processes.signals import ENDING_SIGNALS, QUIET_VARIABLE, EndRequest
from wrsn_ros.model.errors import ExitStatus, HardwareFault, InputError

_NODES = {
    "planner": "planner:PlannerNode",
    "executor": "executor:ExecutorNode",
    "fleet": "fleet:FleetNode",
    "onboard": "onboard:OnboardNode",
    "charger": "devices:DeviceNode",
    "rotator": "devices:DeviceNode",
    "telemetry": "devices:DeviceNode",
    "recorder": "recorder:RecorderNode",
    "sim": "sim:SimNode",
    "doctor": "doctor:DoctorNode",
}
# These take the executor's place, on a fleet's station and on each of its robots.
_ROLES = {"fleet": "executor", "onboard": "executor"}


def main() -> int:
    quiet = os.environ.pop(QUIET_VARIABLE, "").split()
    status = _run()
    return ExitStatus.DONE if f"{status:d}" in quiet else status


def _run() -> int:
    request = EndRequest()
    streams.survive_closing()
    name = sys.argv[1] if len(sys.argv) > 1 else ""
    if name not in _NODES:
        print(f"usage: wrsn_node {{{','.join(_NODES)}}} [--ros-args ...]", file=sys.stderr)
        return ExitStatus.BAD_INPUT
    try:
        check_distribution()
    except InputError as error:
        print(f"wrsn: {error}", file=sys.stderr)
        return ExitStatus.BAD_INPUT
    import rclpy
    from rclpy.signals import SignalHandlerOptions

    from wrsn_ros.nodes.node import NeverStarted, report

    if os.environ.get("ROS_DISCOVERY_SERVER"):
        # A plain client learns only of the topics that it uses already.
        os.environ["ROS_SUPER_CLIENT"] = "TRUE"
    # ROS must stay up after a signal: that is when the last stop commands go out.
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    module, _, attribute = _NODES[name].partition(":")
    name = _ROLES.get(name, name)
    try:
        return int(
            getattr(import_module(f"wrsn_ros.nodes.{module}"), attribute)(name, request).run()
        )
    except (InputError, HardwareFault) as error:
        return report(error)
    except NeverStarted:
        tells_outcome = name in ("executor", "recorder")
        return request.reason[0].exit_status if request.reason and tells_outcome else 0
    except Exception:
        sys.excepthook(*sys.exc_info())
        return ExitStatus.FAULT
    finally:
        rclpy.try_shutdown()
        for number in ENDING_SIGNALS:  # Python drops its handlers some time before it exits.
            signal.signal(number, signal.SIG_IGN)


if __name__ == "__main__":
    sys.exit(main())
