# What every installation gets. The units and /etc/adtgw name fixed paths, so only the .deb has them.
install(FILES man/adtgw.1 man/adtsim.1 DESTINATION ${CMAKE_INSTALL_MANDIR}/man1)
install(FILES man/adtgw.conf.5 DESTINATION ${CMAKE_INSTALL_MANDIR}/man5)
foreach(program adtgw adtsim)
  install(FILES completion/adtgw.bash RENAME ${program}
          DESTINATION ${CMAKE_INSTALL_DATADIR}/bash-completion/completions)
endforeach()
install(FILES ${PROJECT_SOURCE_DIR}/config/adtgw.conf udev/70-adtgw.rules
        DESTINATION ${CMAKE_INSTALL_DOCDIR}/examples)
install(FILES ${PROJECT_SOURCE_DIR}/README.md DESTINATION ${CMAKE_INSTALL_DOCDIR} OPTIONAL)
install(DIRECTORY ${PROJECT_SOURCE_DIR}/docs DESTINATION ${CMAKE_INSTALL_DOCDIR})
