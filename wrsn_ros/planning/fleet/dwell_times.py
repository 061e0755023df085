"""The dwell times of all trips together: every stop of every robot counts at every sensor."""

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from wrsn_ros.planning.dwell_lp.lp import DENSE_CELLS, rate_matrix, topped_up
from wrsn_ros.planning.fleet.problem import FleetProblem, Trips

_MOST_ENTRIES = 200_000
# Of the sum of the times in the objective, so that no robot stays longer than it need.
_SUM_SHARE = 1e-3


def best_times(fleet: FleetProblem, trips: Trips) -> Trips | None:
    """The same poses with the best times. None if there are none, or finding them is too slow."""
    problem, dwells = fleet.problem, trips.joined
    if len(dwells) * len(problem.sensors) > DENSE_CELLS and not problem.has_edges:
        return None
    rates = rate_matrix(problem, dwells.poses)
    table = sparse.csr_array(rates)
    if table.nnz > _MOST_ENTRIES or not np.diff(table.indptr).all():
        return None
    # Each time is in units of what it takes to serve the sensor that gets most from it.
    unit_s = 1 / np.maximum(table.max(axis=0).toarray().ravel(), 1 / dwells.seconds.sum())
    trip_of = np.repeat(np.arange(len(trips.drafts)), [len(draft) for draft in trips.drafts])
    each, robot_of = np.arange(len(dwells)), np.array(trips.robot_of)[trip_of]
    times_s = fleet.robot_times_s(trips)
    fixed_s = times_s - np.bincount(robot_of, dwells.seconds, fleet.robots)
    scale_s = times_s.max()
    by_robot = sparse.csr_array((unit_s / scale_s, (robot_of, each)), (fleet.robots, len(dwells)))
    rows = [[-table @ sparse.diags_array(unit_s), None], [by_robot, -np.ones((fleet.robots, 1))]]
    limits = [-np.ones(table.shape[0]), -fixed_s / scale_s]
    if fleet.has_battery and fleet.draw_w:
        driving_j = fleet.per_m_j * np.array([problem.length_m(draft) for draft in trips.drafts])
        rows.append(
            [sparse.csr_array((unit_s * fleet.draw_w / fleet.battery_j, (trip_of, each))), None]
        )
        limits.append((fleet.usable_j - driving_j) / fleet.battery_j)
    by_last = problem.objective == "mission-time" or not problem.weights[1]
    costs = np.append(unit_s / scale_s * _SUM_SHARE, 1.0 if by_last else 1e-6 * _SUM_SHARE)
    solved = linprog(
        costs / costs[:-1].mean() if not by_last else costs * 1e3,
        sparse.block_array(rows, format="csr"),
        np.concatenate(limits),
        options={"time_limit": max(problem.budget.left_s, 0.2)},
    )
    if not solved.success:
        return None
    seconds = np.where(solved.x[:-1] > 1e-9, solved.x[:-1] * unit_s, 0.0)
    return trips.with_dwells(dwells.poses, topped_up(rates, seconds))
