# The module that reads flow solvers' files. Set VTK_ROOT for a VTK that is not among the system's libraries.
# VTK's own CMake files would ask for Java, Qt and Python, of which these readers need nothing.
if(NOT SUBCELL_VTK)
  return()
endif()
set(vtk_suffixes "")
foreach(minor RANGE 1 12)
  list(PREPEND vtk_suffixes "-9.${minor}")
endforeach()
list(TRANSFORM vtk_suffixes PREPEND include/vtk OUTPUT_VARIABLE vtk_folders)
find_path(VTK_INCLUDE_DIR vtkXMLReader.h HINTS ${VTK_ROOT} ENV VTK_ROOT PATHS ${CMAKE_SYSTEM_PREFIX_PATH}
  PATH_SUFFIXES ${vtk_folders} include/vtk)
if(NOT VTK_INCLUDE_DIR)
  message(STATUS "VTK 9 was not found: the files that need it will not be read")
  return()
endif()

string(REGEX MATCH "-9\\.[0-9]+$" vtk_suffix ${VTK_INCLUDE_DIR})
set(vtk_libraries "")
foreach(name IOXML IOXMLParser IOLegacy CommonExecutionModel CommonDataModel CommonCore sys)
  find_library(VTK_${name}_LIBRARY vtk${name}${vtk_suffix} HINTS ${VTK_INCLUDE_DIR}/../.. PATH_SUFFIXES lib lib64 REQUIRED)
  list(APPEND vtk_libraries ${VTK_${name}_LIBRARY})
endforeach()

find_package(Threads REQUIRED)
file(GLOB vtk_sources CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/src/mesh/vtk/module/*.cpp)
add_library(subcell_vtk MODULE ${vtk_sources} src/element/shape.cpp)
target_include_directories(subcell_vtk SYSTEM PRIVATE ${VTK_INCLUDE_DIR})
target_include_directories(subcell_vtk PRIVATE include)
target_compile_options(subcell_vtk PRIVATE $<$<NOT:$<CONFIG:Debug>>:-O1>)
target_link_libraries(subcell_vtk PRIVATE subcell_options nlohmann_json::nlohmann_json HDF5::HDF5 MPI::MPI_CXX
  Threads::Threads ${vtk_libraries})
# An index that a damaged file puts out of range then stops the reader.
target_compile_definitions(subcell_vtk PRIVATE _GLIBCXX_ASSERTIONS)
set_target_properties(subcell_vtk PROPERTIES CXX_VISIBILITY_PRESET hidden INSTALL_RPATH_USE_LINK_PATH ON)
add_dependencies(subcell subcell_vtk)

# A format whose library or header is missing is refused when such a file is opened.
function(subcell_vtk_format macro header)
  find_library(VTK_${macro}_LIBRARY NAMES ${ARGN} HINTS ${VTK_INCLUDE_DIR}/../.. PATH_SUFFIXES lib lib64)
  if(VTK_${macro}_LIBRARY AND EXISTS ${VTK_INCLUDE_DIR}/${header})
    target_link_libraries(subcell_vtk PRIVATE ${VTK_${macro}_LIBRARY})
    target_compile_definitions(subcell_vtk PRIVATE SUBCELL_HAS_${macro})
  else()
    message(STATUS "VTK has no ${header}, or no library for it: the files that need it will not be read")
  endif()
endfunction()
subcell_vtk_format(ENSIGHT vtkGenericEnSightReader.h vtkIOEnSight${vtk_suffix})
subcell_vtk_format(NETCDF vtk_netcdf.h vtknetcdf${vtk_suffix} netcdf)
subcell_vtk_format(CGNS vtk_cgns.h vtkcgns${vtk_suffix} cgns)
# The headers of the libraries that VTK does not bring itself lie beside its own.
target_include_directories(subcell_vtk SYSTEM PRIVATE ${VTK_INCLUDE_DIR}/..)
