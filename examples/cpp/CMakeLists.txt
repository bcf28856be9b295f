cmake_minimum_required(VERSION 3.18)
project(print_phasor C CXX)

find_package(gnuradio-phasor 1 REQUIRED)
add_executable(print_phasor print_phasor.cc)
target_link_libraries(print_phasor gnuradio::gnuradio-phasor)
