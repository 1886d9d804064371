PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/pip install --quiet --disable-pip-version-check --constraint constraints.txt

.PHONY: demo test lint bench contracts geth geth-stop tools constraints \
	image test-image ansible test-fleet

demo: .venv/installed
	$(BIN)/meterd demo --out out

test: .venv/installed-test .tools/ansible/installed tools
	$(BIN)/pytest --numprocesses auto --dist loadfile -ra

lint: .venv/installed-test contracts/node_modules .tools/slither/installed .tools/ansible/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	scripts/slither.sh
	shellcheck $$(git grep -lE '^#!/(usr/)?bin/(env )?(ba)?sh')
	cd ansible && PATH="$(CURDIR)/.tools/ansible/bin:$$PATH" ANSIBLE_INVENTORY=inventory.example.yml \
		ansible-lint --offline
	cd ansible && ../.tools/ansible/bin/ansible-playbook --syntax-check -i inventory.example.yml site.yml

bench: .venv/installed-test tools
	$(BIN)/python -m benchmarks

image: .venv/installed
	$(MAKE) -C image PYTHON=$(CURDIR)/$(BIN)/python

test-image: .venv/installed-test .tools/ansible/installed image
	$(BIN)/pytest -ra --durations=0 image/test

ansible: .venv/installed .tools/ansible/installed

test-fleet: .venv/installed-test .tools/ansible/installed
	$(BIN)/python -m tests.fleet.rehearsal

contracts: contracts/node_modules
	node contracts/compile.mjs

geth: .venv/installed
	$(BIN)/python scripts/geth.py start

geth-stop: .venv/installed
	$(BIN)/python scripts/geth.py stop

# What the tests can use and needs no root. A test whose tool is missing is skipped.
tools: .venv/installed
	if command -v npm >/dev/null; then $(MAKE) contracts/node_modules; fi
	if command -v go >/dev/null; then $(BIN)/python scripts/geth.py install; fi
	if pkg-config --exists libsystemd 2>/dev/null; then $(PIP) systemd-python; fi

# Pins today's newest versions. Run it on Python 3.11, so that they suit every supported one.
constraints:
	rm -rf .tools/constraints
	$(PYTHON) -m venv .tools/constraints
	.tools/constraints/bin/pip install --quiet --editable '.[test,systemd]'
	.tools/constraints/bin/pip freeze --exclude-editable > constraints.txt

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "meterd needs Python 3.11 or later. Name one: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/installed: setup.cfg constraints.txt | $(BIN)/pip
	$(PIP) --editable .
	touch $@

.venv/installed-test: .venv/installed
	$(PIP) --editable '.[test]'
	touch $@

contracts/node_modules: contracts/package-lock.json
	cd contracts && npm ci --no-audit --no-fund
	touch $@

# Slither pins its own web3, so it lives apart.
.tools/slither/installed:
	$(PYTHON) -m venv .tools/slither
	.tools/slither/bin/pip install --quiet --disable-pip-version-check slither-analyzer==0.11.6
	touch $@

.tools/ansible/installed: ansible/requirements.txt
	$(PYTHON) -m venv .tools/ansible
	.tools/ansible/bin/pip install --quiet --disable-pip-version-check --requirement $<
	touch $@
