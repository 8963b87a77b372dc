# One library for each instruction set, so that no code for a newer one can leak into an older.
cmake_minimum_required(VERSION 3.18...4.1)
project(fractile LANGUAGES CXX)
find_package(Threads REQUIRED)
include(CheckCXXSymbolExists)

# An error in the build step would leave the package without any library. So that step builds
# nothing, and the install step builds them all at once and takes those that came out.
add_custom_target(libraries)
if(CMAKE_GENERATOR MATCHES "Ninja")
  set(keep_going -k 0)
elseif(CMAKE_GENERATOR MATCHES "Makefiles")
  set(keep_going -k)
endif()  # MSBuild keeps going by itself
install(CODE "execute_process(
  COMMAND \"${CMAKE_COMMAND}\" --build \"${CMAKE_BINARY_DIR}\" --config \"$<CONFIG>\"
          --target libraries -- ${keep_going})")

function(add_optional_library name)
  add_library(${name} MODULE EXCLUDE_FROM_ALL ${ARGN})
  add_dependencies(libraries ${name})
  target_compile_features(${name} PRIVATE cxx_std_17)
  set_target_properties(${name} PROPERTIES PREFIX "libfractile_" CXX_VISIBILITY_PRESET hidden)
  install(TARGETS ${name} DESTINATION fractile/_select/host/kernel OPTIONAL)
  install(CODE "if(NOT EXISTS \"$<TARGET_FILE:${name}>\")
    message(WARNING \"fractile is installed without its ${name} library, which failed to build.\")
  endif()")
endfunction()

function(add_kernel name)
  add_optional_library(${name} interface.cpp groups.cpp windows.cpp passes.cpp summary.cpp
                       xla.cpp xla_cuts.cpp xla_trees.cpp)
  string(TOUPPER ${name} upper)
  target_compile_definitions(${name} PRIVATE FRACTILE_${upper})
  target_compile_options(${name} PRIVATE ${ARGN})
  target_compile_options(${name} PRIVATE $<$<CXX_COMPILER_ID:GNU>:-funroll-loops>)
  target_link_libraries(${name} PRIVATE Threads::Threads)
  # MSVC's older handling of lambdas, its default in C++17, departs from the standard.
  target_compile_options(${name} PRIVATE $<$<CXX_COMPILER_ID:MSVC>:/Zc:lambda>)
  if(WIN32)  # or a std::mutex crashes if the process has loaded an older msvcp140.dll
    target_compile_definitions(${name} PRIVATE _DISABLE_CONSTEXPR_MUTEX_CONSTRUCTOR)
  endif()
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
if(TARGET avx2)
  add_optional_library(probe probe.cpp)
endif()
