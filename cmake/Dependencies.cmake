include(${CMAKE_CURRENT_LIST_DIR}/Petsc.cmake)
pkg_check_modules(SLEPC REQUIRED IMPORTED_TARGET SLEPc>=3.18)
find_package(Eigen3 3.4 REQUIRED NO_MODULE)
find_package(fmt REQUIRED)

# Meshes. Set GMSH_DIR for an SDK that is not among the system's libraries.
find_path(GMSH_INCLUDE_DIR gmsh.h HINTS ${GMSH_DIR} ENV GMSH_DIR PATH_SUFFIXES include REQUIRED)
find_library(GMSH_LIBRARY gmsh HINTS ${GMSH_DIR} ENV GMSH_DIR PATH_SUFFIXES lib REQUIRED)
find_package(Iconv REQUIRED)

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
