# `cmake --install`, the .deb, and the self-contained stand-in.
include(GNUInstallDirs)

install(TARGETS erikmesh erikmesh-rsync erikmesh-sim)
install(DIRECTORY ${PROJECT_SOURCE_DIR}/docs ${PROJECT_SOURCE_DIR}/configs TYPE DOC
  PATTERN packaging EXCLUDE)
install(FILES ${PROJECT_SOURCE_DIR}/README.md ${PROJECT_SOURCE_DIR}/CHANGELOG.md TYPE DOC)
install(FILES Dockerfile DESTINATION ${CMAKE_INSTALL_DOCDIR}/configs/packaging)
install(FILES erikmesh-rsync.1 DESTINATION ${CMAKE_INSTALL_MANDIR}/man1)

foreach(program erikmesh erikmesh-sim)
  set(made ${CMAKE_CURRENT_BINARY_DIR}/${program})
  install(CODE "
    execute_process(COMMAND $<TARGET_FILE:${program}> --man OUTPUT_FILE ${made}.1
      COMMAND_ERROR_IS_FATAL ANY)
    execute_process(COMMAND $<TARGET_FILE:${program}> --bash-completion OUTPUT_FILE ${made}
      COMMAND_ERROR_IS_FATAL ANY)")
  install(FILES ${made}.1 DESTINATION ${CMAKE_INSTALL_MANDIR}/man1)
  install(FILES ${made} DESTINATION ${CMAKE_INSTALL_DATADIR}/bash-completion/completions)
endforeach()

# These have fixed places, so only the package installs them.
install(FILES erikmesh.toml DESTINATION /etc/erikmesh COMPONENT system EXCLUDE_FROM_ALL)
install(FILES erikmesh.service DESTINATION /lib/systemd/system COMPONENT system EXCLUDE_FROM_ALL)

# A sanitizer's runtime cannot be linked statically.
if(NOT ERIKMESH_SANITIZE)
  add_executable(launcher EXCLUDE_FROM_ALL launcher.cpp)
  target_link_options(launcher PRIVATE -static -s)
  set(folder ${PROJECT_BINARY_DIR}/erikmesh-rsync-standalone)
  add_custom_command(OUTPUT ${folder}/erikmesh-rsync DEPENDS launcher erikmesh-rsync standalone.cmake
    COMMAND ${CMAKE_COMMAND} -DFOLDER=${folder} -DLAUNCHER=$<TARGET_FILE:launcher>
      -DPROGRAM=$<TARGET_FILE:erikmesh-rsync> -P ${CMAKE_CURRENT_SOURCE_DIR}/standalone.cmake)
  add_custom_target(standalone DEPENDS ${folder}/erikmesh-rsync)
endif()

set(CPACK_GENERATOR DEB)
set(CPACK_DEB_COMPONENT_INSTALL ON)
set(CPACK_COMPONENTS_GROUPING ALL_COMPONENTS_IN_ONE)
set(CPACK_PACKAGE_DIRECTORY ${PROJECT_SOURCE_DIR}/build/package)
set(CPACK_PACKAGE_CONTACT "The erikmesh project")
set(CPACK_PACKAGE_DESCRIPTION_SUMMARY "Validating RPKI relay that speaks the Erik protocol")
set(CPACK_PACKAGE_DESCRIPTION "Fetches RPKI objects, validates them from the trust anchors,\nand shares them with the other members of a mesh.")
set(CPACK_STRIP_FILES ON)
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SECTION net)
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
set(CPACK_DEBIAN_PACKAGE_DEPENDS "adduser, ca-certificates, procps, rsync")
set(CPACK_DEBIAN_PACKAGE_RECOMMENDS rpki-trust-anchors)
set(CPACK_DEBIAN_PACKAGE_CONTROL_STRICT_PERMISSION ON)
set(CPACK_DEBIAN_PACKAGE_CONTROL_EXTRA conffiles postinst prerm)
list(TRANSFORM CPACK_DEBIAN_PACKAGE_CONTROL_EXTRA PREPEND ${CMAKE_CURRENT_SOURCE_DIR}/)
include(CPack)
