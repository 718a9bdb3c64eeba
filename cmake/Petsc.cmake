# The installed package finds PETSc with this file too.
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
