/* Whatever a tap hears, each device stays at a rate that it takes.
 *
 * The input is reads: a byte with the device in bit 7, a pause in bit 6 and a length, then bytes.
 */
#include "gateway/trace/follower.h"
#include "tests/fuzz/fuzz.h"

#include <stdlib.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static const uint32_t rates[] = {9600, 38400, 115200};
    struct follower follower = {.ears = {{.rates = rates, .rate_count = 3, .baud = 9600},
                                         {.rates = rates, .rate_count = 1, .baud = 9600}}};
    struct buffer records = {0};
    uint64_t wall = SECOND;
    for (struct reader in = reader_of(data, size); in.left > 0;) {
        uint8_t head = read_u8(&in);
        wall += head & 0x40 ? SECOND : MILLISECOND;
        follower_hear(&follower, head >> 7, read_part(&in, head & 0x3F), wall, &records);
        uint32_t baud = follower.ears[0].baud;
        if ((baud != 9600 && baud != 38400 && baud != 115200) || follower.ears[1].baud != 9600) {
            abort();
        }
    }
    buffer_free(&records);
    follower_free(&follower);
    return 0;
}
