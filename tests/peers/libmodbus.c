/* Unit 7 on libmodbus: `server tcp PORT` or `server rtu DEVICE`.
 * Input register k holds k, but for a float in each of the four byte orders from 390 on.
 * Every third discrete input is on. */
#include <modbus/modbus.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

int main(int count, char **arguments) {
    int is_tcp = strcmp(arguments[1], "tcp") == 0;
    modbus_t *link = is_tcp ? modbus_new_tcp("127.0.0.1", atoi(arguments[2]))
                            : modbus_new_rtu(arguments[2], 115200, 'N', 8, 1);
    modbus_mapping_t *map = modbus_mapping_new(2100, 2100, 400, 400);
    uint8_t request[MODBUS_MAX_ADU_LENGTH];
    for (int k = 0; k < 400; k++) map->tab_input_registers[k] = k;
    for (int k = 0; k < 2100; k++) map->tab_input_bits[k] = k % 3 == 0;
    /* 123456.0f is 47 F1 20 00: as ABCD, CDAB, BADC and DCBA. Then NaN. */
    uint16_t floats[] = {0x47F1, 0x2000, 0x2000, 0x47F1, 0xF147, 0x0020, 0x0020, 0xF147, 0x7FC0, 0};
    memcpy(map->tab_input_registers + 390, floats, sizeof floats);
    modbus_set_slave(link, 7);
    int listener = is_tcp ? modbus_tcp_listen(link, 4) : modbus_connect(link);
    if (listener < 0) return 1;
    puts("ready");
    fflush(stdout);
    do {
        if (is_tcp) modbus_tcp_accept(link, &listener);
        for (int size; (size = modbus_receive(link, request)) >= 0;)
            if (size) modbus_reply(link, request, size, map);
        modbus_close(link);
    } while (is_tcp);
    return 0;
}
