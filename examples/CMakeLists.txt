cmake_minimum_required(VERSION 3.18)
project(striate_example LANGUAGES C)

find_package(striate REQUIRED)
add_executable(least_squares least_squares.c)
target_link_libraries(least_squares PRIVATE striate::striate)
