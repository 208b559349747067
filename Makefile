PYTHON ?= python3
INSTALLED := .venv/.installed

# Pages run in the first `python` on the path, so it has to be the one in .venv.
export PATH := $(CURDIR)/.venv/bin:$(PATH)
ifdef REPO
export METABOOK_REPO := $(REPO)
endif

.PHONY: book test test-release lint record bench clean

book: $(INSTALLED) _build/.library
	.venv/bin/jupyter-book build --warningiserror --keep-going .
	@echo "Open $(CURDIR)/_build/html/index.html"

# The browser tests read the built site.
test: book
	.venv/bin/pytest --numprocesses auto

test-release: book
	.venv/bin/pytest -m release

lint: $(INSTALLED)
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	.venv/bin/mypy

record: $(INSTALLED)
	.venv/bin/python -m tests.chapters.record $(CHAPTER)

bench: $(INSTALLED)
	.venv/bin/python -m tests.benchmarks $(PART)

clean:
	rm -rf _build

# Sphinx runs only the pages that changed, so a change to the library starts it afresh.
_build/.library: $(shell find metabook -type f -not -name '*.pyc')
	rm -rf _build
	mkdir _build
	touch $@

$(INSTALLED): requirements.txt pyproject.toml
	test -x .venv/bin/python || $(PYTHON) -m venv .venv
	.venv/bin/python -m pip install --quiet --requirement requirements.txt
	touch $@
