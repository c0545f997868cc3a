cmake_minimum_required(VERSION 3.13)
project(example C)

add_subdirectory(../../csrc pqrst)
add_executable(example example.c)
target_link_libraries(example PRIVATE pqrst)
