// What a kernel knows of the grid that it runs in.
#pragma once

constexpr int warpSize = 32;
constexpr int kMostThreads = 1024;  // in a block

struct Dimensions {
  unsigned x, y, z;
};

#pragma GCC visibility push(default)
extern "C" {
extern Dimensions threadIdx, blockIdx, blockDim, gridDim;
extern char dynamic_shared[];
void __syncthreads();
void __syncwarp(unsigned lanes = ~0u);
}
#pragma GCC visibility pop
