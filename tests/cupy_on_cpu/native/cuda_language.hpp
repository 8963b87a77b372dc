// CUDA's keywords and intrinsics, for one thread at a time.
#pragma once

#include <assert.h>
#include <stddef.h>

#include "grid.hpp"

#define __CUDACC_VER_MAJOR__ 13
#define __global__
#define __device__
#define __host__
#define __forceinline__ inline
#define __constant__ const
#define __shared__ alignas(16) static  // blocks run one at a time

inline int __popc(unsigned bits) { return __builtin_popcount(bits); }
inline int __popcll(unsigned long long bits) { return __builtin_popcountll(bits); }
inline int __clz(int bits) { return bits ? __builtin_clz(bits) : 32; }
inline float __int_as_float(int bits) { return __builtin_bit_cast(float, bits); }
inline double __longlong_as_double(long long bits) { return __builtin_bit_cast(double, bits); }

template <class T>
T __shfl_xor_sync(unsigned, T value, int flipped, int) {
  static T values[kMostThreads];
  values[threadIdx.x] = value;
  __syncwarp();
  value = values[threadIdx.x ^ flipped];
  __syncwarp();
  return value;
}
