#include "base/list.h"

struct list *list_take_first(struct list *list)
{
    if (list_is_empty(list)) {
        return NULL;
    }
    struct list *first = list->next;
    list_remove(first);
    return first;
}
