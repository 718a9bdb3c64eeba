cmake_minimum_required(VERSION 3.20)
project(decay_chain LANGUAGES C CXX)

if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release)
endif()

find_package(subcell REQUIRED)
add_executable(decay_chain decay_chain.cpp)
target_link_libraries(decay_chain PRIVATE subcell::subcell)
