"""`make gazebo`'s set-up, with a stand-in for the package manager."""

import shutil
import subprocess

from helpers import ROOT


def make(folder):
    words = [shutil.which("make"), "-f", ROOT / "gazebo.mk", "gazebo"]
    env = {"PATH": str(folder / "bin")}
    return subprocess.run(words, cwd=folder, env=env, capture_output=True, text=True)


def test_set_up_asks_for_conda_says_its_size_and_can_be_run_again(tmp_path):
    (tmp_path / "bin").mkdir()
    for tool in ("uname", "rm", "touch", "mkdir"):
        (tmp_path / "bin" / tool).symlink_to(shutil.which(tool))
    refusal = make(tmp_path)
    assert refusal.returncode and "micromamba, mamba or conda" in refusal.stderr
    conda = tmp_path / "bin" / "conda"
    conda.write_text('#!/bin/sh\nmkdir .venv-gazebo && echo "started $*"\nexit 1\n')
    conda.chmod(0o755)
    for _ in range(2):
        broken = make(tmp_path)
        assert broken.returncode and "run this again" in broken.stderr
        assert broken.stdout.index("GB to download") < broken.stdout.index("started create")
        assert "--override-channels --channel conda-forge" in broken.stdout
