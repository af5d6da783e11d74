/* A circular list whose nodes live inside their owners. */
#pragma once

#include "base/macros.h"

#include <stdbool.h>

/* Both the head of a list and a node in one. Call list_init() before any other use. */
struct list {
    struct list *previous;
    struct list *next;
};

static inline void list_init(struct list *list)
{
    list->previous = list;
    list->next = list;
}

/* True of an empty list, and of a node that is in no list. */
static inline bool list_is_empty(const struct list *list)
{
    return list->next == list;
}

static inline void list_append(struct list *list, struct list *node)
{
    node->previous = list->previous;
    node->next = list;
    list->previous->next = node;
    list->previous = node;
}

static inline void list_prepend(struct list *list, struct list *node)
{
    list_append(list->next, node);
}

/* Harmless for a node that is in no list. */
static inline void list_remove(struct list *node)
{
    node->previous->next = node->next;
    node->next->previous = node->previous;
    list_init(node);
}

/* Removes and returns the first node; NULL if there is none. */
struct list *list_take_first(struct list *list);

static inline void *list_owner(const struct list *list, struct list *node, size_t offset)
{
    return node == list ? NULL : (char *)node - offset;
}

/* The owner of the first node, or NULL. */
#define LIST_FIRST_OF(list, type, member)                                                          \
    ((type *)list_owner(list, (list)->next, offsetof(type, member)))

/* Loops with `type *item` at each owner. The body may remove `item`, but no other node. */
/* NOLINTBEGIN(bugprone-macro-parentheses): a type and a declared name cannot be bracketed */
#define LIST_EACH(item, list, type, member)                                                        \
    for (type *item = LIST_FIRST_OF(list, type, member), *item##_next = NULL;                      \
         item && (item##_next = list_owner(list, item->member.next, offsetof(type, member)), 1);   \
         item = item##_next)
/* NOLINTEND(bugprone-macro-parentheses) */
