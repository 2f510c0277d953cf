# Every target makes .venv and installs into it when that is needed.
# docs/publishing.md gives the same commands for a machine without make.
PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.installed
BOOK := $(BIN)/python -m chapters._book

.PHONY: book test lint lab pdf preview refresh assignments bench clean

book: $(READY)
	$(BOOK) build

test: $(READY)
	$(BIN)/python -m pytest -n auto

lint: $(READY)
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy

lab: $(READY)
	$(BIN)/python -m jupyterlab chapters

pdf: $(READY)
	$(BOOK) pdf

# make preview PAGE=chapters/lyapunov.ipynb
preview: $(READY)
	$(BOOK) preview $(PAGE)

# make refresh, or make refresh NOTEBOOKS=chapters/lyapunov.ipynb
refresh: $(READY)
	$(BOOK) refresh $(NOTEBOOKS)

assignments: $(READY)
	$(BOOK) assignments

bench: $(READY)
	$(BIN)/python -m tests.bench $(OPTIONS)

clean:
	rm -rf _build

$(READY): requirements.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: try make PYTHON=python3.11")'
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -r requirements.txt
	touch $@
