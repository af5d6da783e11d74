/* A capture from anyone becomes only printable lines. */
#include "gateway/trace/printer.h"
#include "tests/fuzz/fuzz.h"

#include <ctype.h>
#include <stdlib.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct printer *printer = printer_new((struct printer_options){.hex = size % 2});
    struct buffer out = {0};
    struct error error;
    if (printer_feed(printer, data, size / 2, &out, &error) &&
        printer_feed(printer, data + size / 2, size - size / 2, &out, &error)) {
        printer_sum_up(printer, &out);
        printer_finish(printer, &error);
    }
    for (size_t i = 0; i < out.length; i++) {
        if (!isprint(out.data[i]) && out.data[i] != '\n') {
            abort();
        }
    }
    buffer_free(&out);
    printer_free(printer);
    return 0;
}
