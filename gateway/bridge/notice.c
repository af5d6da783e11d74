#include "gateway/bridge/notice.h"

#include "gateway/bridge/bridge.h"
#include "scsi/mode_page.h"
#include "scsi/unit_attention.h"

void notice_elements(struct bridge *bridge)
{
    inventory_drop(bridge);
    picture_doubt(&bridge->picture);
}

/* Mode pages give the elements their addresses and shape their barcodes, and a drive's identifier
 * is inquiry data. So either kind of change drops the inventory too. */
void notice_mode_pages(struct bridge *bridge)
{
    page_cache_drop_mode_page(&bridge->pages, MODE_PAGE_ALL);
    inventory_drop(bridge);
}

static void after_inquiry_change(struct bridge *bridge)
{
    inventory_drop(bridge);
    /* In hosted mode the hosts' own INQUIRY commands keep the identity up to date. */
    if (!bridge_is_hosted(bridge)) {
        identity_refresh(bridge);
    }
}

void notice_inquiry_data(struct bridge *bridge)
{
    page_cache_drop_inquiry(&bridge->pages);
    after_inquiry_change(bridge);
}

void notice_everything(struct bridge *bridge)
{
    notice_mode_pages(bridge);
    page_cache_drop_inquiry(&bridge->pages);
    notice_elements(bridge);
}

void notice_unit_attention(struct bridge *bridge, enum scsi_sense sense)
{
    notice_elements(bridge);
    switch (sense) {
    case SENSE_MAIL_SLOT_ACCESSED:
    case SENSE_RESERVATIONS_PREEMPTED:
    case SENSE_RESERVATIONS_RELEASED:
    case SENSE_REGISTRATIONS_PREEMPTED:
    case SENSE_COMMANDS_CLEARED:
        return;
    default:
        /* Even a closed door: a magazine may have come or gone, with its element addresses. */
        notice_mode_pages(bridge);
    }
    if (unit_attention_is_reset(sense) ||
        sense_asc(sense) == sense_asc(SENSE_INQUIRY_DATA_CHANGED)) {
        notice_inquiry_data(bridge);
    }
}

void notice_change(struct bridge *bridge, enum backend_change change, uint8_t page)
{
    switch (change) {
    case CHANGED_MODE_PAGE:
        page_cache_drop_mode_page(&bridge->pages, page);
        inventory_drop(bridge);
        break;
    case CHANGED_VPD_PAGE:
        page_cache_drop_vpd_page(&bridge->pages, page);
        after_inquiry_change(bridge);
        break;
    case CHANGED_INQUIRY_DATA:
        notice_inquiry_data(bridge);
        break;
    case CHANGED_READINESS:
        notice_elements(bridge);
        break;
    }
}
