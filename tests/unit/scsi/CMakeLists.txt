adtgw_test_folder(scsi unit USES scsi)
