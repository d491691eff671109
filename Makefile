PYTHON ?= python3
CORPUS ?= ../shared/corpus
BIN := .venv/bin
SOURCES := pyproject.toml CMakeLists.txt $(wildcard pdcs/kernels/*.h pdcs/kernels/cpu/* formats/native/*)
INSTALL := $(BIN)/python -m pip install --quiet $(PIP_FLAGS) --editable

.PHONY: demo test lint bench gpu-report clean

demo: .venv/.built
	$(BIN)/pdcs solve sample_problems/portfolio.cbf --output-dir build/demo
	$(BIN)/pdcs check sample_problems/portfolio.cbf build/demo/portfolio.solution.json
	@echo "To run pdcs yourself: source .venv/bin/activate"

test: .venv/.developed
	$(BIN)/python -m pytest --quiet --numprocesses auto --maxprocesses 4 --dist loadfile

lint: .venv/.developed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: .venv/.developed
	$(BIN)/python -m benchmarks.race --corpus $(CORPUS)
	$(BIN)/python -m benchmarks.iteration $(CORPUS)/lp-large $(CORPUS)/soc

# With no network, so $(PYTHON) must have the dependencies, the build tools, CuPy and pytest.
gpu-report:
	$(PYTHON) -m pip install --quiet --no-build-isolation --no-deps --editable .
	$(PYTHON) -m benchmarks.gpu_report build/gpu-report

clean:
	rm -rf .venv build dist

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.built: $(SOURCES) | $(BIN)/python
	$(INSTALL) .
	touch $@

.venv/.developed: $(SOURCES) | $(BIN)/python
	$(INSTALL) ".[dev]"
	touch .venv/.built $@
