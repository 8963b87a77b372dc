// What our own kernels use of CUDA C++. It comes before their source, which is not changed.
#include "grid.hpp"

#define __global__
#define __device__
#define __launch_bounds__(threads, blocks)

// This turns the declaration of the array into that of the function, and each use into a call.
#define __shared__
#define shared_memory (*SharedMemory())
inline unsigned long long (*SharedMemory())
    [] { return reinterpret_cast<unsigned long long (*)[]>(dynamic_shared); }

template <class T>
T __ldg(const T* address) {
  return *address;
}

// As on a GPU, these order nothing else. So ThreadSanitizer does not take them for barriers.
template <class T>
T atomicAdd(T* address, T value) {
  return __atomic_fetch_add(address, value, __ATOMIC_RELAXED);
}

template <class T>
T atomicOr(T* address, T value) {
  return __atomic_fetch_or(address, value, __ATOMIC_RELAXED);
}

template <class T>
T atomicExch(T* address, T value) {
  return __atomic_exchange_n(address, value, __ATOMIC_RELAXED);
}

// Gives a kernel the form that `run_grid` calls.
#define EXPORT(kernel, ...) \
  extern "C" void run_##kernel(void** arguments) { kernel(__VA_ARGS__); }
#define ARGUMENT(Type, place) *static_cast<Type*>(arguments[place])
