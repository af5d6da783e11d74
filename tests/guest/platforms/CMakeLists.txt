adtgw_guest_test(guest_package test_package.py PACKAGE)
adtgw_guest_test(guest_upgrade test_upgrade.py PACKAGE)
