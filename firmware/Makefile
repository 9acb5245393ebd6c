BUILD ?= build
CFLAGS ?= -O2 -Wall -Wextra -Wpedantic -Wconversion -Wshadow
ARM_CFLAGS ?= -Os -g -Wall -Wextra -Wpedantic -Wconversion -Wshadow
# For Debian's arduino-builder and arduino-core-avr. That core uses DECIMAL_DIG, which its compiler lacks in C++.
ARDUINO_FLAGS ?= -hardware /usr/share/arduino/hardware -hardware /usr/share/arduino-builder -tools /usr/bin \
	-prefs compiler.cpp.extra_flags=-DDECIMAL_DIG=__DECIMAL_DIG__
FLIGHT_CODE ?= example/bdot_board.c

SOURCES := hil_link.c hil_session.c $(FLIGHT_CODE)
HEADERS := hil_link.h hil_session.h example/platform.h
LINK_FILES := $(foreach name,hil_link hil_session hil_signals,$(name).c $(name).h)
LIBRARY := $(BUILD)/libraries/AdcsHil
SKETCH := $(LIBRARY)/examples/BdotBoard

.PHONY: pc cortex-m3 arduino uno clean
.DELETE_ON_ERROR:

pc: $(BUILD)/bdot-board
cortex-m3: $(BUILD)/bdot-cortex-m3.elf
arduino: $(BUILD)/AdcsHil.zip
uno: $(BUILD)/bdot-uno.elf $(BUILD)/uno-board

$(BUILD)/bdot-board: $(SOURCES) example/platform_posix.c $(HEADERS)
	mkdir -p $(BUILD)
	$(CC) -std=c99 -I. -Iexample $(CFLAGS) $(LDFLAGS) -o $@ $(filter %.c,$^)

$(BUILD)/bdot-cortex-m3.elf: $(SOURCES) $(wildcard cortex-m3/*) $(HEADERS)
	mkdir -p $(BUILD)
	arm-none-eabi-gcc -std=c99 -mcpu=cortex-m3 -mthumb -I. -Iexample $(ARM_CFLAGS) -ffunction-sections \
		-nostartfiles --specs=nano.specs --specs=nosys.specs -u _printf_float -Wl,--gc-sections \
		-T cortex-m3/mps2-an385.ld -o $@ $(filter %.c,$^)
	arm-none-eabi-size $@

$(BUILD)/AdcsHil.zip: $(LINK_FILES) $(FLIGHT_CODE) example/platform.h $(wildcard arduino/*)
	rm -rf $(LIBRARY)
	mkdir -p $(LIBRARY)/src $(SKETCH)
	cp arduino/library.properties ../LICENSE $(LIBRARY)
	cp $(LINK_FILES) $(LIBRARY)/src
	cp arduino/BdotBoard.ino example/platform.h $(FLIGHT_CODE) $(SKETCH)
	python3 -m zipfile --create $@ $(LIBRARY)

$(BUILD)/bdot-uno.elf: $(BUILD)/AdcsHil.zip
	mkdir -p $(BUILD)/uno
	arduino-builder -compile $(ARDUINO_FLAGS) -libraries $(BUILD)/libraries -fqbn arduino:avr:uno \
		-build-path $(abspath $(BUILD))/uno $(SKETCH)/BdotBoard.ino
	cp $(BUILD)/uno/BdotBoard.ino.elf $@

$(BUILD)/uno-board: emulators/uno_board.c
	mkdir -p $(BUILD)
	$(CC) -std=gnu99 -O2 -Wall $(LDFLAGS) -o $@ $< -lsimavr

clean:
	rm -rf $(addprefix $(BUILD)/,bdot-board bdot-cortex-m3.elf AdcsHil.zip libraries/AdcsHil uno bdot-uno.elf uno-board)
