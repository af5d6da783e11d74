/* How we know our own objects. The marks are in configfs itself, and are all things that targetcli
 * saves and restores, so they hold across a crash and across its restore at boot. */
#pragma once

#include "handlers/lio/tree.h"
#include "handlers/tcmu/device.h"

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
