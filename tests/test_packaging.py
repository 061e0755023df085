from xml.etree import ElementTree

from helpers import ROOT

import wrsn_ros


def test_the_manifest_and_the_package_state_one_version():
    assert ElementTree.parse(ROOT / "package.xml").findtext("version") == wrsn_ros.__version__


def test_the_launch_folder_cannot_shadow_the_launch_package():
    assert not (ROOT / "launch" / "__init__.py").exists()
