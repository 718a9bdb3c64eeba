cmake_minimum_required(VERSION 3.21)
project(subcell VERSION 0.1.0 LANGUAGES C CXX
  DESCRIPTION "High-order, bound-preserving solver for scalar conservation laws")

option(SUBCELL_PORTABLE "Build for any processor of this architecture, not for the host's vector width" OFF)
option(SUBCELL_WERROR "Treat compiler warnings as errors" OFF)
option(SUBCELL_VTK "Read VTK, Exodus, XDMF, CGNS and EnSight files, if VTK 9 is found" ON)
option(SUBCELL_PYTHON_MODULE "Build the Python module" OFF)
option(SUBCELL_TESTS "Build the tests" ${PROJECT_IS_TOP_LEVEL})

if(PROJECT_IS_TOP_LEVEL AND NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()
set(CMAKE_CXX_FLAGS_RELEASE "-O2 -DNDEBUG")
set(CMAKE_CXX_FLAGS_DEBUG "-O1 -g")
set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)

include(cmake/Dependencies.cmake)

add_library(subcell_options INTERFACE)
target_compile_options(subcell_options INTERFACE -Wall -Wextra -Wno-psabi $<$<CXX_COMPILER_ID:Clang,AppleClang>:-Wno-pass-failed> -fopenmp-simd -fno-math-errno -ffp-contract=fast
  -fno-semantic-interposition -fvisibility-inlines-hidden $<$<BOOL:${SUBCELL_WERROR}>:-Werror>)
# A parent project that names no build type should still get a fast kernel.
target_compile_options(subcell_options INTERFACE $<$<CONFIG:>:-O2>)
target_compile_definitions(subcell_options INTERFACE $<$<CONFIG:>:NDEBUG> $<$<CONFIG:Debug>:_GLIBCXX_ASSERTIONS>)
include(CheckCXXCompilerFlag)
check_cxx_compiler_flag(-march=native SUBCELL_HAS_NATIVE)
if(SUBCELL_HAS_NATIVE AND NOT SUBCELL_PORTABLE)
  target_compile_options(subcell_options INTERFACE -march=native)
endif()
target_include_directories(subcell_options INTERFACE ${PROJECT_SOURCE_DIR}/src)
# Eigen only sees small matrices, and its vector code would take far longer to compile than it saves.
target_compile_definitions(subcell_options INTERFACE EIGEN_DONT_VECTORIZE)
target_link_libraries(subcell_options INTERFACE Eigen3::Eigen fmt::fmt)

file(GLOB_RECURSE subcell_sources CONFIGURE_DEPENDS src/*.cpp)
list(FILTER subcell_sources EXCLUDE REGEX "src/(app/.*|mesh/(gmsh|vtk)/module/.*)\\.cpp$")
include(cmake/Kernels.cmake)
add_library(subcell SHARED ${subcell_kernels} ${subcell_sources})
# Most files take longer to parse these headers than their own code.
target_precompile_headers(subcell PRIVATE <algorithm> <cmath> <functional> <map> <memory> <optional> <span> <string>
  <variant> <vector> <fmt/format.h> <fmt/ranges.h> <petscdmplex.h> <petscts.h> src/element/pack.hpp)
include(cmake/Unity.cmake)
# The named problems share their names.
list(FILTER subcell_sources EXCLUDE REGEX "src/problem/named/")
subcell_join_sources(subcell ${subcell_sources})
add_library(subcell::subcell ALIAS subcell)
target_include_directories(subcell PUBLIC $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>)
target_compile_features(subcell PUBLIC cxx_std_20)
target_link_libraries(subcell PUBLIC PkgConfig::PETSC MPI::MPI_CXX
  PRIVATE subcell_options subcell_io_dependencies PkgConfig::SLEPC)

# Loaded by the library, from its own folder, only when a file is read.
file(GLOB gmsh_sources CONFIGURE_DEPENDS src/mesh/gmsh/module/*.cpp)
add_library(subcell_gmsh MODULE ${gmsh_sources})
target_include_directories(subcell_gmsh SYSTEM PRIVATE ${GMSH_INCLUDE_DIR})
target_include_directories(subcell_gmsh PRIVATE include)
target_sources(subcell_gmsh PRIVATE src/element/shape.cpp)
target_link_libraries(subcell_gmsh PRIVATE subcell_options ${GMSH_LIBRARY})
set_target_properties(subcell_gmsh PROPERTIES CXX_VISIBILITY_PRESET hidden)
target_link_libraries(subcell PRIVATE ${CMAKE_DL_LIBS} Iconv::Iconv)
add_dependencies(subcell subcell_gmsh)
include(cmake/Vtk.cmake)

# The program and the Python module share all but main. That only reads options and prints, so it need not take long to compile.
file(GLOB app_sources CONFIGURE_DEPENDS src/app/*.cpp)
list(FILTER app_sources EXCLUDE REGEX "/main\\.cpp$")
add_library(subcell_app OBJECT ${app_sources})
subcell_join_sources(subcell_app ${app_sources})
set_target_properties(subcell_app PROPERTIES POSITION_INDEPENDENT_CODE ON)
target_compile_options(subcell_app PUBLIC $<$<CONFIG:Release>:-O1>)
target_compile_definitions(subcell_app PUBLIC SUBCELL_VERSION="${PROJECT_VERSION}")
target_link_libraries(subcell_app PUBLIC subcell subcell_options subcell_io_dependencies PkgConfig::SLEPC)
add_executable(subcell_program src/app/main.cpp)
set_target_properties(subcell_program PROPERTIES OUTPUT_NAME subcell)
target_link_libraries(subcell_program PRIVATE subcell_app)

include(cmake/Python.cmake)
include(cmake/Install.cmake)

if(SUBCELL_TESTS)
  enable_testing()
  add_subdirectory(tests)
endif()
