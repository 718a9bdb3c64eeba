# PETSc and SLEPc are found through pkg-config, first under PETSC_DIR and SLEPC_DIR (with PETSC_ARCH, if set).
foreach(name PETSC_DIR SLEPC_DIR PETSC_ARCH)
  if(NOT DEFINED ${name})
    set(${name} "$ENV{${name}}")
  endif()
endforeach()
foreach(root IN ITEMS "${SLEPC_DIR}" "${PETSC_DIR}")
  if(root)
    set(ENV{PKG_CONFIG_PATH} "${root}/${PETSC_ARCH}/lib/pkgconfig:${root}/lib/pkgconfig:$ENV{PKG_CONFIG_PATH}")
  endif()
endforeach()

set(MPI_CXX_SKIP_MPICXX ON)
find_package(MPI REQUIRED COMPONENTS CXX)
find_package(PkgConfig REQUIRED)
pkg_check_modules(PETSC REQUIRED IMPORTED_TARGET PETSc>=3.18)
pkg_check_modules(SLEPC REQUIRED IMPORTED_TARGET SLEPc>=3.18)
find_package(Eigen3 3.4 REQUIRED NO_MODULE)
find_package(fmt REQUIRED)

# Formulas and output.
find_path(XSIMD_INCLUDE_DIR xsimd/xsimd.hpp REQUIRED)  # its own CMake file asks for xtl, which is not needed
find_package(nlohmann_json 3.9 REQUIRED)
find_package(ZLIB REQUIRED)
pkg_check_modules(MUPARSER REQUIRED IMPORTED_TARGET muparser>=2.3.3)
pkg_check_modules(CAIRO REQUIRED IMPORTED_TARGET cairo)
set(HDF5_PREFER_PARALLEL ON)
find_package(HDF5 REQUIRED COMPONENTS C)
add_library(subcell_io_dependencies INTERFACE)
target_link_libraries(subcell_io_dependencies INTERFACE nlohmann_json::nlohmann_json ZLIB::ZLIB
  PkgConfig::MUPARSER PkgConfig::CAIRO HDF5::HDF5)
target_include_directories(subcell_io_dependencies SYSTEM INTERFACE ${XSIMD_INCLUDE_DIR})
