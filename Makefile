# Every target first installs what it lacks; docs/building.md has the details.
SHELL := bash
.NOTPARALLEL:
.PHONY: build run test bench setup clean

SAMPLE := out/sample
CHECKS := lint native wasm web crate

build: setup
	scripts/build.sh

run: build
	rm -rf $(SAMPLE)
	target/release/phoenix simulate -o $(SAMPLE) --motes 20 --days 60
	target/release/phoenix reconstruct $(SAMPLE)/dumps -o $(SAMPLE)/result
	@. scripts/env.sh && printf '\nOpen this file in a browser:  %s\nand drop this folder on it:   %s\n' \
		"$$PWD/$$(setting output page)" "$$PWD/$(SAMPLE)/dumps"

test: SETUP_FLAGS := --tests
test: build
	scripts/check.sh $(CHECKS)

bench: SETUP_FLAGS := --tests
bench: build
	scripts/bench.sh

setup:
	@scripts/setup.sh $(SETUP_FLAGS)

clean:
	rm -rf target dist pkg $(SAMPLE) node_modules www/node_modules
