/* A model of LIO's configfs tree: either as it was found, or as the configuration wants it. */
#pragma once

#include "base/error.h"
#include "base/list.h"
#include "config/config.h"
#include "handlers/tcmu/device.h"

#include <stddef.h>

enum fabric {
    FABRIC_NONE, /* of a backstore */
    FABRIC_ISCSI,
    FABRIC_TCM_FC,
    FABRIC_QLA2XXX,
    FABRIC_LOOPBACK,
    FABRIC_COUNT,
};

struct fabric_info {
    const char *folder;
    const char *module;
};

extern const struct fabric_info fabrics[FABRIC_COUNT];

/* In the order in which they are made. Portals come last, so that no host logs in to a half-made
 * target. */
enum object_kind {
    OBJECT_HBA,     /* core/user_N */
    OBJECT_DEVICE,  /* core/user_N/NAME */
    OBJECT_TARGET,  /* FABRIC/NAME */
    OBJECT_GROUP,   /* FABRIC/NAME/tpgt_N */
    OBJECT_LUN,     /* GROUP/lun/lun_N, with a link to a device or a drive */
    OBJECT_ACL,     /* GROUP/acls/INITIATOR */
    OBJECT_MAPPING, /* ACL/lun_N, with a link to a LUN; N is what the host sees */
    OBJECT_PORTAL,  /* GROUP/np/ADDRESS */
    /* These two are made before all others, and removed after them. */
    OBJECT_DRIVE_HBA, /* core/pscsi_N */
    OBJECT_DRIVE,     /* core/pscsi_N/NAME */
    OBJECT_KIND_COUNT,
};

/* The attributes that we set or judge by, in the order in which they are written. */
enum attribute {
    DEVICE_CONTROL,
    DEVICE_CONFIG,
    DEVICE_PGR_SUPPORT,
    DEVICE_ALUA_SUPPORT,
    DEVICE_TMR_NOTIFICATION,
    DEVICE_CMD_TIME_OUT,
    DEVICE_ENABLE,
    DRIVE_CONTROL,
    DRIVE_UDEV_PATH,
    DRIVE_ENABLE,
    GROUP_NEXUS,
    GROUP_GENERATE_ACLS,
    GROUP_DEMO_DISCOVERY,
    GROUP_AUTHENTICATION,
    GROUP_ENABLE,
    GROUP_AUTH_METHOD,
    ACL_TAG,
    ACL_USER,
    ACL_SECRET,
    ACL_MUTUAL_USER,
    ACL_MUTUAL_SECRET,
    ACL_AUTHENTICATION,
    ATTRIBUTE_COUNT,
};

struct attribute_info {
    const char *file;
    const char *usual; /* what we give it on every object that has it; NULL where that varies */
    enum object_kind kind;
    bool write_only;      /* taken to hold its usual value, if it has one */
    bool secret;          /* never shown */
    bool cleared_by_null; /* LIO's way to empty it is to write the word NULL */
    bool late;            /* written when all but the portals are in place */
};

extern const struct attribute_info attributes[ATTRIBUTE_COUNT];

/* One folder. Paths are relative to TARGET_CONFIGFS. */
struct lio_object {
    struct list node;
    enum object_kind kind;
    enum fabric fabric;
    char *path;
    bool ours;
    bool in_use;                   /* of a mapping: see holding.h */
    char *link_name;               /* NULL if there is no link */
    char *link;                    /* the path that it leads to */
    char *values[ATTRIBUTE_COUNT]; /* NULL where it is absent, or left alone */
};

/* A tree is a list of objects. */
void tree_free(struct list *tree);

/* The new object owns `path`. */
struct lio_object *tree_add(struct list *tree, enum object_kind kind, enum fabric fabric,
                            char *path);

/* Frees one object, if it is not NULL. */
void tree_remove(struct lio_object *object);

/* FOLDER, BETWEEN and the name as LIO spells it, for free(). */
char *tree_path(const char *folder, const char *between, const struct config_name *name);

/* Whether objects of the kind lie under core/, and not under a fabric. */
bool kind_is_backstore(enum object_kind kind);

/* NULL if there is none, or `path` is NULL. */
struct lio_object *tree_find(const struct list *tree, const char *path);

bool tree_has_inside(const struct list *tree, const char *folder);

/* Whether anything that is not ours lies inside the folder. */
bool tree_has_foreign_inside(const struct list *tree, const char *folder);

/* The group that a LUN, ACL, mapping or portal belongs to. */
struct lio_object *tree_group_of(const struct list *tree, const struct lio_object *object);

/* The device or drive with that name, in whichever HBA. */
struct lio_object *tree_find_device(const struct list *tree, const char *name);

void object_set(struct lio_object *object, enum attribute attribute, const char *value);
void object_link(struct lio_object *object, const char *name, const char *path);
bool object_has(const struct lio_object *object, enum attribute attribute, const char *value);
bool object_links_to(const struct lio_object *object, const char *path);
bool object_is_inside(const struct lio_object *object, const char *folder);

/* The last part of its path. */
const char *object_name(const struct lio_object *object);

#define TREE_EACH(object, tree) LIST_EACH (object, tree, struct lio_object, node)

/* ---- ownership.c ----------------------------------------------------------------------------- */

/* 4169 is ADT's TCP port, and far from the numbers that other tools pick. */
#define OUR_HBA "core/user_4169"
#define OUR_DRIVE_HBA "core/pscsi_4169"
#define OUR_ACL_TAG_PREFIX "adtgw-"
/* A Fibre Channel group must be number 1 and has no free text, so the name of its LUNs' links says
 * that we made it. */
#define OUR_LINK_IN_OUR_GROUP "adtgw-made-target"
/* Nor has an ACL of qla2xxx a tag, so the name of its mappings' links says the same of it. */
#define OUR_LINK_IN_OUR_ACL "adtgw-made-acl"

/* Sets `ours` throughout a tree that was found. */
void ownership_mark(struct list *found);

/* ---- scan.c ---------------------------------------------------------------------------------- */

/* Adds to the empty `found` every TCMU and pscsi backstore and every target of the fabrics that we
 * use, whoever made them, and marks ours. Where LIO is not loaded there is nothing to find. */
bool lio_scan(struct list *found, struct error *error);

/* Whether something has removed an object of ours since it was found. */
bool lio_lost_any_of_ours(const struct list *found);

/* Whether the host behind one of our devices is logged in, and has the device mapped. True if that
 * cannot be told, since a wrong "no" would take away the host's reservation. */
bool lio_host_is_present(const struct list *found, const char *device);
