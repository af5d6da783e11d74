adtgw_guest_test(guest_drives test_drives.py PACKAGE)
