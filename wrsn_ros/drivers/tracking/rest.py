"""Whether the base stands still. Its velocities may be noisy or empty, so the pose counts."""

from collections import deque
from statistics import median

from wrsn_ros.drivers.tracking.wheels import Sample, Wheels
from wrsn_ros.model.frames import apart
from wrsn_ros.model.geometry import Pose

_SETTLING_S = 0.3
_JITTER_M, _JITTER_RAD = 0.003, 0.006
# Once at rest, the pose must change this much within a second to count as moving.
_STIRRED_M, _STIRRED_RAD = 0.025, 0.05
_NOISE_MEDIANS = 6.0  # 4 standard deviations
_NOISIEST_MPS, _NOISIEST_RADPS = 0.1, 0.3


class Rest:
    def __init__(self, still_mps: float, still_radps: float) -> None:
        self.still = False
        self._still_mps, self._still_radps = still_mps, still_radps
        self._noise: deque[tuple[float, float]] = deque(maxlen=50)
        self._noise_mps = self._noise_radps = 0.0
        self._poses: deque[tuple[float, Pose]] = deque()  # since it came to rest, a second at most
        self._stirred = self._twist_works = False

    def hear(self, sample: Sample, wheels: Wheels) -> None:
        speed_mps, turn_radps = abs(sample.forward_mps), abs(sample.turn_radps)
        poses = wheels.lately(_SETTLING_S)
        settled = self._slow(poses[-1], poses[0], _SETTLING_S, _JITTER_M, _JITTER_RAD)
        if settled and speed_mps < _NOISIEST_MPS and turn_radps < _NOISIEST_RADPS:
            self._learn_noise(speed_mps, turn_radps)
        twist = max(
            speed_mps / (self._still_mps + self._noise_mps),
            turn_radps / (self._still_radps + self._noise_radps),
        )
        self._twist_works = self._twist_works or (twist >= 1 and not settled)
        if self.still:
            self._stay(wheels, twist, speed_mps > _NOISIEST_MPS or turn_radps > _NOISIEST_RADPS)
            return
        if not settled and self._twist_works and self._noise_mps < self._still_mps / 10:
            (_, then_s, then), (_, now_s, now) = wheels.history[-2], wheels.history[-1]
            settled = self._slow(then, now, now_s - then_s)  # A clean twist needs no long look.
        if settled and twist < 1:
            self.still, self._stirred = True, False
            self._poses = deque([(wheels.clock_s, wheels.pose)])

    def _slow(self, then: Pose, now: Pose, seconds: float, m: float = 0, rad: float = 0) -> bool:
        metres, radians = apart(then, now)
        return (
            metres <= self._still_mps * seconds + m and radians <= self._still_radps * seconds + rad
        )

    def _learn_noise(self, speed_mps: float, turn_radps: float) -> None:
        self._noise.append((speed_mps, turn_radps))
        if len(self._noise) >= 5:
            speeds, turns = zip(*self._noise, strict=True)
            medians = _NOISE_MEDIANS * (1 + 10 / len(speeds))  # A few samples may all be small.
            self._noise_mps = min(medians * median(speeds), _NOISIEST_MPS)
            self._noise_radps = min(medians * median(turns), _NOISIEST_RADPS)

    def _stay(self, wheels: Wheels, twist: float, fast: bool) -> None:
        """One slight stir may be noise. Two in a row, or a strong one, is movement."""
        poses = self._poses
        while len(poses) > 1 and poses[1][0] < wheels.clock_s - 1.0:
            poses.popleft()
        metres, radians = apart(poses[0][1], wheels.pose)
        poses.append((wheels.clock_s, wheels.pose))
        shift = max(metres / _STIRRED_M, radians / _STIRRED_RAD)
        stirred = twist >= 1 or shift >= 1
        self.still = not (stirred and (self._stirred or fast or shift >= 2))
        self._stirred = stirred
