# Shortcuts for CMake, which does the work. docs/install.md describes each target.

BUILD ?= build
PREFIX ?= /usr/local
SECONDS ?= 60
CPU ?= riscv64
HARTS ?= $(if $(filter riscv64,$(CPU)),4,1)
CMAKE_FLAGS ?=

# These reach the recipes through the environment, so that the shell never runs any part of them.
override FILES := $(value FILES)
export FILES PREFIX SEED HARTS CPU

build = scripts/build.sh $(CMAKE_FLAGS)
need = scripts/need-packages.sh

.PHONY: library demo test verify mutants torture bench kernel kernel-test kernel-check kernel-sabotage install deb lint clean
.NOTPARALLEL:

library:
	@$(build) -DLATCHKEY_TESTS=OFF "$(BUILD)/release"

# FILES is one name, or several names and patterns separated by spaces.
demo:
	@$(need) scripts/packages/build.txt
	@$(build) -DLATCHKEY_TESTS=OFF -DLATCHKEY_TOOLS=OFF "$(BUILD)/demo" wordcount
	@if [ -e "$$FILES" ]; then set -- "$$FILES"; else set -- $$FILES; fi; \
		"$(BUILD)/demo/examples/wordcount" -- "$$@"

test:
	@$(need) scripts/packages/build.txt scripts/packages/deb.txt scripts/packages/test.txt scripts/packages/tools.txt
	@$(build) "$(BUILD)/test"
	@scripts/test.sh "$(BUILD)/test" $(or $(ARGS),--label-exclude 'rebuild|applications')

verify mutants:
	@$(need) scripts/packages/build.txt scripts/packages/test.txt scripts/packages/tools.txt
	@$(build) "$(BUILD)/test" $@

torture:
	@$(build) "$(BUILD)/test" torture
	@"$(BUILD)/test/tests/torture" --seconds "$(SECONDS)" $${SEED:+--seed "$$SEED"}

bench:
	@$(need) scripts/packages/build.txt scripts/packages/tools.txt bench/packages.txt
	@$(build) -DLATCHKEY_TESTS=OFF -DLATCHKEY_TOOLS=ON -DLATCHKEY_BENCH=ON "$(BUILD)/bench"
	@/usr/bin/python3 bench/run.py --build "$(BUILD)/bench" $(ARGS)

kernel = $(need) scripts/packages/build.txt scripts/packages/kernel.txt && \
	CMAKE_FLAGS="$(CMAKE_FLAGS)" scripts/kernel.sh

kernel:
	@$(kernel) boot "$(BUILD)/kernel" "$$HARTS" "$$CPU"

kernel-test kernel-check kernel-sabotage:
	@$(kernel) $(@:kernel-%=%) "$(BUILD)/kernel" "$$HARTS" "$$CPU"

install: library
	@cmake --install "$(BUILD)/release" --prefix "$$PREFIX"
	@if [ -z "$$DESTDIR" ] && [ "$$(id -u)" = 0 ]; then PATH="$$PATH:/sbin" ldconfig; fi

deb:
	@$(need) scripts/packages/build.txt scripts/packages/deb.txt scripts/packages/tools.txt
	@$(build) -DLATCHKEY_TESTS=OFF -DCMAKE_INSTALL_PREFIX=/usr "$(BUILD)/deb"
	@cpack --config "$(BUILD)/deb/CPackConfig.cmake" -B "$(BUILD)/deb"

lint:
	@$(need) scripts/packages/build.txt scripts/packages/lint.txt scripts/packages/lock-free.txt scripts/packages/tools.txt bench/packages.txt
	@scripts/lint.sh "$(BUILD)/lint"

clean:
	rm -rf -- "$(BUILD)"
