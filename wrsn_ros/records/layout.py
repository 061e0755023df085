"""The names and columns of a run folder's files. These are a stored format: only add to them."""

from typing import NamedTuple


class Table(NamedTuple):
    name: str
    header: str
    added: int = 0  # so many of the last columns are missing from the first release's files


FORMAT = "wrsn-run/1"
SCENARIO = "scenario.yaml"
RIG = "rig.yaml"
PLAN = "plan.json"
REPLANS = "replans"
SUMMARY = "summary.json"
REPORT = "report.html"
BAG = "bag"
# The method named in plan.json until the planner has answered.
NOT_PLANNED = "not-planned"
NOTE = "note"

DWELLS = Table("dwells.csv", "start_s,end_s,x,y,heading_rad")
# The same file, once any dwell has been discounted.
MARKED_DWELLS = Table(DWELLS.name, f"{DWELLS.header},discounted", added=1)
FLEET_DWELLS = Table(DWELLS.name, f"{MARKED_DWELLS.header},robot", added=2)
SENSORS = Table("sensors.csv", "id,demand_j,received_j,source,served,predicted_j,gain,note")
TRUTH = Table("truth.csv", "id,true_j")
READINGS = Table(
    "readings.csv",
    "time_s,id,power_w,energy_j,energy_wrap_j,stored_j,voltage_v,rssi_dbm,sequence,source,flag",
    added=1,
)
EVENTS = Table("events.csv", "time_s,utc,kind,detail")
PATH = Table("path.csv", "time_s,x_m,y_m,yaw_rad,battery_j")
FLEET_PATH = Table(PATH.name, f"{PATH.header},robot", added=1)
ENERGY = Table("energy.csv", "time_s,id,received_j,predicted_j,source")
LOGS = (READINGS, EVENTS, PATH, ENERGY)
FILES = (
    *(SCENARIO, RIG, PLAN, SUMMARY, REPORT),
    *(table.name for table in (DWELLS, SENSORS, TRUTH, *LOGS)),
)
