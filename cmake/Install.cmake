include(GNUInstallDirs)
include(CMakePackageConfigHelpers)

# The installed tree may be moved: the program finds the library from where it is.
file(RELATIVE_PATH library_from_program ${CMAKE_INSTALL_FULL_BINDIR} ${CMAKE_INSTALL_FULL_LIBDIR})
set_target_properties(subcell_program PROPERTIES EXPORT_NAME program INSTALL_RPATH "$ORIGIN/${library_from_program}")
set_target_properties(subcell subcell_program subcell_gmsh PROPERTIES INSTALL_RPATH_USE_LINK_PATH ON)
set_target_properties(subcell PROPERTIES VERSION ${PROJECT_VERSION} SOVERSION ${PROJECT_VERSION_MAJOR})
add_executable(subcell::program ALIAS subcell_program)

install(TARGETS subcell subcell_program EXPORT subcellTargets INCLUDES DESTINATION ${CMAKE_INSTALL_INCLUDEDIR})
install(TARGETS subcell_gmsh LIBRARY DESTINATION ${CMAKE_INSTALL_LIBDIR})
install(DIRECTORY include/subcell TYPE INCLUDE)
install(DIRECTORY meshes options examples DESTINATION ${CMAKE_INSTALL_DATADIR}/subcell OPTIONAL)
install(DIRECTORY docs DESTINATION ${CMAKE_INSTALL_DATADIR}/doc/subcell OPTIONAL)
install(FILES README.md LICENSE DESTINATION ${CMAKE_INSTALL_DATADIR}/doc/subcell OPTIONAL)

set(package_folder ${CMAKE_INSTALL_LIBDIR}/cmake/subcell)
install(EXPORT subcellTargets NAMESPACE subcell:: DESTINATION ${package_folder})
write_basic_package_version_file(subcellConfigVersion.cmake COMPATIBILITY SameMajorVersion)
file(CONFIGURE OUTPUT subcellPaths.cmake @ONLY CONTENT [[
# The PETSc that the library was built with.
if(NOT DEFINED PETSC_DIR)
  set(PETSC_DIR "@PETSC_DIR@")
  set(PETSC_ARCH "@PETSC_ARCH@")
endif()
]])
install(FILES cmake/subcellConfig.cmake cmake/Petsc.cmake ${PROJECT_BINARY_DIR}/subcellConfigVersion.cmake
  ${PROJECT_BINARY_DIR}/subcellPaths.cmake DESTINATION ${package_folder})

if(NOT PROJECT_IS_TOP_LEVEL)
  return()
endif()

set(CPACK_GENERATOR DEB)
set(CPACK_PACKAGE_CONTACT "The Subcell maintainers")
set(CPACK_STRIP_FILES ON)
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SECTION science)
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
set(CPACK_DEBIAN_PACKAGE_DEPENDS "mpi-default-bin, fonts-dejavu-core")
set(CPACK_DEBIAN_PACKAGE_RECOMMENDS "petsc-dev, cmake, pkg-config, g++")
if(SUBCELL_HAS_NATIVE AND NOT SUBCELL_PORTABLE)
  set(CPACK_DEBIAN_PACKAGE_VERSION ${PROJECT_VERSION}+native)
  set(CPACK_PACKAGE_DESCRIPTION "This build runs only on processors like the one that it was built on.")
else()
  set(CPACK_PACKAGE_DESCRIPTION "The program, the C++ library, and example meshes and options.")
endif()
include(CPack)
