// What a kernel knows of the grid that it runs in.
#pragma once

constexpr int warpSize = 32;
constexpr int kMostThreads = 1024;  // in a block
constexpr char kGarbage = 0x5A;     // in shared memory, which CUDA does not clear

struct Dimensions {
  unsigned x, y, z;
};

// A launch. Unless the seed is 0, blocks and threads run in a shuffled order.
struct Grid {
  void (*run_thread)(void**);
  void** arguments;
  unsigned blocks, threads, shared_bytes, seed;
  bool has_barriers, flushes_subnormals;
};

#ifdef REAL_THREADS
#define OF_THREAD thread_local
#else
#define OF_THREAD
#endif

#pragma GCC visibility push(default)
extern "C" {
extern OF_THREAD Dimensions threadIdx, blockIdx;
extern Dimensions blockDim, gridDim;
extern OF_THREAD char* dynamic_shared;
void run_grid(const Grid* grid);
void __syncthreads();
void __syncwarp(unsigned lanes = ~0u);
}
#pragma GCC visibility pop
