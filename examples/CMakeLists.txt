cmake_minimum_required(VERSION 3.18)
project(striate_example LANGUAGES C)

find_package(striate REQUIRED)
foreach(name least_squares distance_and_dictionary own_stage)
  add_executable(${name} ${name}.c)
  target_link_libraries(${name} PRIVATE striate::striate m)
endforeach()
