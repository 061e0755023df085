# `make gazebo` runs a mission in Gazebo, from conda-forge. It needs no ROS installation.
GAZEBO := .venv-gazebo
GAZEBO_PACKAGES := python=3.11 pip gz-sim=10.1.0 gz-transport-python gz-msgs-python
# The environment is not activated: that would let PROJ fetch grids from the network.
IN_GAZEBO := env -u GZ_CONFIG_PATH -u PYTHONHOME PYTHONNOUSERSITE=1 PATH="$(CURDIR)/$(GAZEBO)/bin:$$PATH"

.PHONY: gazebo gazebo-setup gazebo-clean

# A resumed run keeps its own rig and folder.
gazebo: gazebo-setup
	@n=1; while [ -e runs/gazebo-$$n ]; do n=$$((n + 1)); done; \
	set -- $(if $(filter --resume,$(ARGS)),,--rig gazebo --out runs/gazebo-$$n) $(ARGS); \
	echo "$(GAZEBO)/bin/wrsn mission $$*"; \
	exec $(IN_GAZEBO) $(GAZEBO)/bin/python -m wrsn_ros mission "$$@"

gazebo-setup: $(GAZEBO)/has-wrsn

gazebo-clean:
	rm -rf $(GAZEBO)

# Each mark is made last, so an interrupted step starts afresh, from the packages already fetched.
$(GAZEBO)/has-gazebo:
	@[ "$$(uname -sm)" = "Linux x86_64" ] || \
	{ echo "This needs Linux on x86-64. Elsewhere, use a ROS installation: see docs/gazebo.md." >&2; exit 1; }
	@conda=$$(command -v micromamba || command -v mamba || command -v conda) || \
	{ echo "Gazebo comes from conda-forge, so micromamba, mamba or conda has to be on the PATH." \
	"To get one: https://mamba.readthedocs.io/en/latest/installation/micromamba-installation.html" >&2; exit 1; }; \
	echo "Setting up Gazebo in $(GAZEBO), once: about 1 GB to download, and 4 GB on disk."; \
	rm -rf $(GAZEBO) && \
	"$$conda" create --yes --quiet --prefix "$(CURDIR)/$(GAZEBO)" \
	--override-channels --channel conda-forge $(GAZEBO_PACKAGES) || \
	{ echo "Gazebo's set-up did not finish. It is safe to run this again." >&2; exit 1; }
	@touch $@

$(GAZEBO)/has-wrsn: $(GAZEBO)/has-gazebo setup.py package.xml
	@echo "Installing wrsn_ros and ROS 2 beside Gazebo."
	@{ $(IN_GAZEBO) python -m pip install --quiet --root-user-action=ignore uv && \
	$(IN_GAZEBO) uv pip install --quiet --compile-bytecode --python $(GAZEBO)/bin/python -e ".[ros]"; } || \
	$(IN_GAZEBO) python -m pip install -e ".[ros]"
	@touch $@
