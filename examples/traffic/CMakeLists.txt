cmake_minimum_required(VERSION 3.20)
project(traffic LANGUAGES C CXX)

if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release)
endif()

find_package(subcell REQUIRED)
add_executable(traffic traffic.cpp)
target_link_libraries(traffic PRIVATE subcell::subcell)
