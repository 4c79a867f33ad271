/* A libmodbus RTU server at address 1. Input registers and discrete inputs follow the holding registers and
 * coils, so that a test can put values in every table. */
#include <errno.h>
#include <modbus/modbus.h>
#include <stdio.h>
#include <string.h>

enum { CELLS = 2000 };

int main(int argc, char **argv) {
    if (argc != 2) return 2;
    modbus_t *line = modbus_new_rtu(argv[1], 115200, 'N', 8, 1);
    modbus_mapping_t *map = modbus_mapping_new(CELLS, CELLS, CELLS, CELLS);
    if (!line || !map || modbus_set_slave(line, 1) || modbus_connect(line)) return 1;
    puts("ready");
    fflush(stdout);
    for (;;) {
        uint8_t request[MODBUS_RTU_MAX_ADU_LENGTH];
        int length = modbus_receive(line, request);
        if (length < 0 && errno != EMBBADCRC && errno != ETIMEDOUT) return 1;
        if (length > 0) modbus_reply(line, request, length, map);
        memcpy(map->tab_input_registers, map->tab_registers, CELLS * sizeof(uint16_t));
        memcpy(map->tab_input_bits, map->tab_bits, CELLS);
    }
}
