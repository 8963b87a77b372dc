// All that comes before a kernel's source, and how the emulation calls the kernel.
#include "cuda_language.hpp"
#include "cuda_math.hpp"

// CuPy's own headers need those above.
#include <cupy/carray.cuh>

namespace emulation {

struct Parameter {
  int size;
  int has_memory;  // its first member is an address on the device
};

template <class T>
constexpr bool kHasMemory = false;
template <class T>
constexpr bool kHasMemory<T*> = true;
template <class T, int kAxes, bool kContiguous, bool kSmall>
constexpr bool kHasMemory<CArray<T, kAxes, kContiguous, kSmall>> = true;

template <class... Types>
int Describe(void (*)(Types...), Parameter* parameters) {
  ((*parameters++ = {sizeof(Types), kHasMemory<Types>}), ...);
  return sizeof...(Types);
}

template <int... kPlaces>
struct Places {};

template <class... Types, int... kPlaces>
void Call(void (*kernel)(Types...), void** arguments, Places<kPlaces...>) {
  kernel(*static_cast<Types*>(arguments[kPlaces])...);
}

template <class... Types>
void Call(void (*kernel)(Types...), void** arguments) {
  Call(kernel, arguments, Places<__integer_pack(sizeof...(Types))...>());
}

}  // namespace emulation

#define EXPORTED extern "C" __attribute__((visibility("default")))
#define EXPORT_KERNEL(kernel)                               \
  EXPORTED int describe(emulation::Parameter* parameters) { \
    return emulation::Describe(kernel, parameters);         \
  }                                                         \
  EXPORTED void run_thread(void** arguments) { emulation::Call(kernel, arguments); }
