/* The inventory file. Whatever is accepted must be written in a form that is accepted again. */
#include "simulator/formats/inventory_file.h"
#include "tests/fuzz/fuzz.h"

#include <stdlib.h>
#include <string.h>

/* NULL if the text is refused. */
static char *rewrite(const void *text, size_t length)
{
    struct inventory inventory = inventory_new(layout_of(4, 1, 1));
    struct error error;
    char *written =
        inventory_decode(&inventory, text, length, &error) ? inventory_encode(&inventory) : NULL;
    inventory_free(&inventory);
    return written;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    char *first = rewrite(data, size);
    char *second = first ? rewrite(first, strlen(first)) : NULL;
    if (first && (!second || strcmp(first, second) != 0)) {
        abort();
    }
    free(first);
    free(second);
    return 0;
}
