# Each target installs what it needs in .venv. The README gives the same commands for those without make.
PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/.installed
LOWEST ?= .venv/lowest

.PHONY: demo test checks kernels test-bounds test-lowest bench manual docs constraints

demo: $(INSTALLED)
	$(BIN)/mse run south-georgia --out runs/demo --overwrite --replicates 100 \
		--operating-model base --operating-model low_recruitment_and_iuu \
		--procedure constant_catch --procedure cpue_rule --procedure ccamlr

test: $(INSTALLED)
	$(MAKE) --jobs 2 kernels checks
	$(BIN)/pytest -q -n 2 --dist loadfile

checks: manual
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

kernels: $(INSTALLED)
	$(BIN)/python -m tests.compile

test-bounds:
	NUMBA_BOUNDSCHECK=1 $(MAKE) test

# The tests on the lowest version of each library that pyproject.toml allows. Those need the oldest Python too.
test-lowest:
	$(PYTHON) -m venv $(LOWEST)
	$(LOWEST)/bin/python .ci/lowest.py > $(LOWEST)/constraints.txt
	$(LOWEST)/bin/python -m pip install --quiet --constraint $(LOWEST)/constraints.txt --editable ".[dev,dask]"
	$(LOWEST)/bin/python -m tests.compile
	$(LOWEST)/bin/pytest -q -n 2 --dist loadfile

bench: $(INSTALLED)
	$(BIN)/python -m benchmarks.against
	$(BIN)/python -m benchmarks.loop
	$(BIN)/python -m benchmarks.report
	$(BIN)/python -m benchmarks.hauls

# The manual as a site. A warning, such as a broken link, is an error.
manual: $(INSTALLED)
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env --conf-dir docs/site --doctree-dir build/doctrees docs build/manual
	@echo "Open build/manual/index.html"

# The pages that are generated from the code, and the notebook's outputs.
docs: $(INSTALLED)
	$(BIN)/mse schema > docs/scenario.schema.json
	$(BIN)/python -X utf8 -c "from mse.scenario.reference import markdown; print(markdown(), end='')" > docs/reference.md
	$(BIN)/python -c "import nbclient, nbformat; path = 'docs/notebook.ipynb'; \
		nbformat.write(nbclient.execute(nbformat.read(path, 4), record_timing=False), path)"

constraints: $(INSTALLED)
	$(BIN)/python -m pip freeze --exclude-editable > constraints.txt

$(INSTALLED): pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable ".[dev,dask]"
	touch $@
