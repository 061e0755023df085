"""The `impinj` driver. Its settings load without sllurp, which only connecting needs."""

from importlib.util import find_spec

from wrsn_ros.drivers.impinj.settings import ReaderSettings
from wrsn_ros.drivers.protocols import Charger
from wrsn_ros.drivers.settings import Context
from wrsn_ros.model.errors import InputError

# The key in `Context.shared` of the charger, whose connection also carries the tag reports.
READER = "reader"


class ImpinjSettings(ReaderSettings):
    def build(self, context: Context) -> Charger:
        if find_spec("sllurp") is None:
            raise InputError(
                'the impinj driver needs sllurp, which is GPL-3.0: pip install "wrsn_ros[impinj]"'
            )
        from wrsn_ros.drivers.impinj.charger import ImpinjCharger

        charger = context.shared[READER] = ImpinjCharger(self)
        return charger
