# Every target first installs what it lacks; docs/building.md has the details.
SHELL := bash
.NOTPARALLEL:
.PHONY: build command web run sample test bench setup clean

SAMPLE := out/sample
CHECKS := lint mote native wasm web crate

build: command web

command:
	@scripts/setup.sh command
	. scripts/env.sh && cargo build --release --locked

web:
	@scripts/setup.sh web
	scripts/build.sh

sample: command
	rm -rf $(SAMPLE)
	target/release/phoenix simulate -o $(SAMPLE) --motes 20 --days 60
	target/release/phoenix reconstruct $(SAMPLE)/dumps -o $(SAMPLE)/result

# The command's result comes first, since the page takes minutes more to build. What the page needs is downloaded while
# the command compiles; if that fails, the second try says why.
run:
	@scripts/setup.sh command
	@trap 'kill 0' INT; $(MAKE) --no-print-directory sample & scripts/setup.sh web 2>/dev/null; wait $$!
	@$(MAKE) --no-print-directory web
	@. scripts/env.sh && printf '\nOpen this file in a browser:  %s\nand drop this folder on it:   %s\n' \
		"$$PWD/$$(setting output page)" "$$PWD/$(SAMPLE)/dumps"

test:
	@scripts/setup.sh command web tests
	scripts/test.sh $(CHECKS)

bench: build
	@scripts/setup.sh browsers
	scripts/bench.sh

setup:
	@scripts/setup.sh command web

clean:
	rm -rf target dist pkg $(SAMPLE) node_modules www/node_modules
