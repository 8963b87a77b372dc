# One library for each instruction set, so that no code for a newer one can leak into an older.
cmake_minimum_required(VERSION 3.18...4.1)
project(fractile LANGUAGES CXX)
find_package(Threads REQUIRED)
include(CheckCXXSymbolExists)

function(add_kernel name)
  add_library(${name} MODULE interface.cpp)
  string(TOUPPER ${name} upper)
  target_compile_definitions(${name} PRIVATE FRACTILE_${upper})
  target_compile_features(${name} PRIVATE cxx_std_17)
  target_compile_options(${name} PRIVATE ${ARGN})
  target_link_libraries(${name} PRIVATE Threads::Threads)
  set_target_properties(${name} PROPERTIES PREFIX "libfractile_" CXX_VISIBILITY_PRESET hidden)
  install(TARGETS ${name} DESTINATION fractile/_select/host/kernel)
endfunction()

# The compiler is asked, since the machine that builds may not be the one that runs.
check_cxx_symbol_exists(__x86_64__ "" IS_X86_64)
check_cxx_symbol_exists(__aarch64__ "" IS_ARM64)

add_kernel(portable)
if(MSVC AND CMAKE_CXX_COMPILER_ARCHITECTURE_ID STREQUAL "x64")
  add_kernel(avx2 /arch:AVX2)
elseif(IS_X86_64)
  add_kernel(avx2 -mavx2 -mbmi2 -mpopcnt)
elseif(IS_ARM64)
  add_kernel(neon)
endif()
