"""Which of a base's battery readings to believe."""

_STEP = 0.02
# A motor's surge pulls a gauge down for seconds. A fresh battery shows sooner.
_SAG_S, _SPIKE_S = 10.0, 3.0


class BatteryGauge:
    """Follows small changes at once, and a step only when it lasts."""

    def __init__(self) -> None:
        self._fraction: float | None = None
        self._step: tuple[bool, float] | None = None  # whether upwards, and since when

    def believed(self, now_s: float, fraction: float | None) -> float | None:
        if fraction is None:
            return None
        if self._fraction is not None and abs(fraction - self._fraction) > _STEP:
            rising = fraction > self._fraction
            if self._step is None or self._step[0] != rising:
                self._step = rising, now_s
            if now_s - self._step[1] < (_SPIKE_S if rising else _SAG_S):
                return self._fraction
        self._fraction, self._step = fraction, None
        return fraction
