BUILD ?= build
CFLAGS ?= -O2 -Wall
FIRMWARE := ../../firmware
SHARED := $(CC) -std=c99 -shared -fPIC -I. -I$(FIRMWARE) $(CFLAGS)

.PHONY: all clean
all: $(BUILD)/libbdot.so $(BUILD)/bdot.fmu $(BUILD)/bdot-board

$(BUILD)/libbdot.so: library.c bdot.c bdot.h $(FIRMWARE)/hil_law.h
	mkdir -p $(BUILD)
	$(SHARED) -o $@ library.c bdot.c

$(BUILD)/bdot.fmu: fmu/model.c fmu/modelDescription.xml bdot.c bdot.h
	mkdir -p $(BUILD)/binaries/linux64
	$(SHARED) -o $(BUILD)/binaries/linux64/bdot.so fmu/model.c bdot.c
	python3 -m zipfile -c $@ fmu/modelDescription.xml $(BUILD)/binaries

$(BUILD)/bdot-board: $(wildcard $(FIRMWARE)/*.[ch] $(FIRMWARE)/example/*.[ch])
	$(MAKE) -C $(FIRMWARE) BUILD=$(abspath $(BUILD)) $(abspath $@)

clean:
	rm -rf $(BUILD)
