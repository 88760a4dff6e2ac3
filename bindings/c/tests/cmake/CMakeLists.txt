# A user's project, with a program for each target of the package.
cmake_minimum_required(VERSION 3.16)
project(sqrtk_user C CXX Fortran)
enable_testing()

find_package(sqrtk 0.1 REQUIRED)
find_package(Eigen3 REQUIRED NO_MODULE)
set(examples "${PROJECT_SOURCE_DIR}/../../../../examples")

add_executable(eigen eigen.cpp)
set_target_properties(eigen PROPERTIES CXX_STANDARD 11)
target_compile_options(eigen PRIVATE -Wall -Wextra -pedantic -Werror)
# Warnings are otherwise silenced in the headers of a package.
set_target_properties(eigen PROPERTIES NO_SYSTEM_FROM_IMPORTED ON)
target_link_libraries(eigen sqrtk::sqrtk Eigen3::Eigen)

add_executable(heat "${examples}/heat.c")
target_link_libraries(heat sqrtk::static)

add_executable(poisson "${examples}/poisson.f90")
target_link_libraries(poisson sqrtk::fortran)

foreach(program eigen heat poisson)
  add_test(NAME ${program} COMMAND ${program})
endforeach()
