# What `cmake --install` and CPack deliver.
include(GNUInstallDirs)
include(CMakePackageConfigHelpers)

# The manual, the completion and docs/reference.md all come from the tables that the program itself reads.
add_executable(manual packaging/manual.c)
target_link_libraries(manual PRIVATE commands)
add_custom_command(OUTPUT striate.1 striate.bash reference.md DEPENDS manual
                   COMMAND manual man > striate.1 COMMAND manual bash > striate.bash COMMAND manual markdown > reference.md)
add_custom_target(manuals ALL DEPENDS striate.1 striate.bash reference.md)

# Libraries in a module's own prefix are found again without that module.
set_target_properties(striate library PROPERTIES INSTALL_RPATH_USE_LINK_PATH ON)
install(TARGETS striate library)
install(DIRECTORY src/include/ TYPE INCLUDE)
install(FILES ${PROJECT_BINARY_DIR}/striate.1 DESTINATION ${CMAKE_INSTALL_MANDIR}/man1)
install(FILES ${PROJECT_BINARY_DIR}/striate.bash DESTINATION ${CMAKE_INSTALL_DATADIR}/bash-completion/completions RENAME striate)
install(DIRECTORY jobs examples DESTINATION ${CMAKE_INSTALL_DATADIR}/striate USE_SOURCE_PERMISSIONS)
install(DIRECTORY docs TYPE DOC)
install(FILES README.md LICENSE CITATION.cff TYPE DOC)

# Both descriptions find the installation from their own place, so it can be moved.
file(RELATIVE_PATH INCLUDE_FROM_LIBRARY ${CMAKE_INSTALL_FULL_LIBDIR} ${CMAKE_INSTALL_FULL_INCLUDEDIR})
configure_file(packaging/striate.pc.in striate.pc @ONLY)
configure_file(packaging/striate-config.cmake.in striate-config.cmake @ONLY)
write_basic_package_version_file(striate-config-version.cmake COMPATIBILITY AnyNewerVersion)
install(FILES ${PROJECT_BINARY_DIR}/striate.pc DESTINATION ${CMAKE_INSTALL_LIBDIR}/pkgconfig)
install(FILES ${PROJECT_BINARY_DIR}/striate-config.cmake ${PROJECT_BINARY_DIR}/striate-config-version.cmake
        DESTINATION ${CMAKE_INSTALL_LIBDIR}/cmake/striate)

set(CPACK_GENERATOR DEB)
set(CPACK_PACKAGE_CONTACT "The Striate project")
set(CPACK_STRIP_FILES ON)
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SECTION science)
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
set(CPACK_DEBIAN_PACKAGE_DEPENDS "openmpi-bin, libopenblas0, fonts-dejavu-core")
set(CPACK_DEBIAN_PACKAGE_RECOMMENDS "libvips42")
set(CPACK_DEBIAN_PACKAGE_SUGGESTS "libpetsc-real-dev, python3-h5py")
include(CPack)
