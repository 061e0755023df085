# Needs only Python 3.10 or later. Everything is installed into .venv.
PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin

# .venv has its own ROS, which must not mix with a sourced installation.
unexport PYTHONPATH AMENT_PREFIX_PATH
ifdef ROS_DISTRO
unexport LD_LIBRARY_PATH ROS_DISTRO RMW_IMPLEMENTATION
endif

.PHONY: demo test test-all test-quick lint clean
.PRECIOUS: $(VENV)/has-%

# Each demo takes the first free name of runs/demo-1, runs/demo-2, ...
demo: $(VENV)/has-ros
	@n=1; while [ -e runs/demo-$$n ]; do n=$$((n + 1)); done; \
	echo "$(BIN)/wrsn mission --out runs/demo-$$n $(ARGS)"; \
	exec $(BIN)/wrsn mission --out runs/demo-$$n $(ARGS)

# Tests start many processes, which would each compile the source where none may cache it.
PYTEST := $(BIN)/python -m compileall -q wrsn_ros && OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 \
	$(BIN)/python -m pytest -n auto --maxprocesses 4 --dist worksteal

test: $(VENV)/has-all
	$(PYTEST) -m "not slow" $(ARGS)

test-all: $(VENV)/has-all
	$(PYTEST) $(ARGS)

# By default, the parts that start no process and wait for no clock.
PART ?= model inputs routing records
test-quick: $(VENV)/has-all
	$(PYTEST) -m "not slow" -x -q tests/test_import_directions.py $(addprefix tests/,$(PART)) $(ARGS)

lint: $(VENV)/has-all
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

clean:
	rm -rf $(VENV) build dist *.egg-info

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 10))' || \
	{ echo "Python 3.10 or later is needed: make PYTHON=/path/to/python3.12"; exit 1; }
	$(PYTHON) -m venv $(VENV)

# uv is much quicker; pip also works behind a mirror that only it is set up for.
$(VENV)/has-%: setup.py package.xml | $(BIN)/pip
	{ $(BIN)/python -m pip install --quiet uv && \
	$(BIN)/uv pip install --quiet --compile-bytecode --python $(BIN)/python -e ".[$*]"; } || \
	$(BIN)/python -m pip install -e ".[$*]"
	@touch $@

include gazebo.mk
