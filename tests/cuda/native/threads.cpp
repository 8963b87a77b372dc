// Runs a grid on real threads, for ThreadSanitizer. Nothing orders the blocks of one wave.
#include <pthread.h>

#include <algorithm>
#include <deque>
#include <thread>
#include <vector>

#include "grid.hpp"

thread_local Dimensions threadIdx, blockIdx;
Dimensions blockDim, gridDim;
thread_local char* dynamic_shared;

namespace {

constexpr unsigned kThreadsInAWave = 2048;

struct Block {
  explicit Block(const Grid& grid) : shared(grid.shared_bytes, kGarbage) {
    pthread_barrier_init(&barrier, nullptr, grid.threads);
  }
  ~Block() { pthread_barrier_destroy(&barrier); }

  std::vector<char> shared;
  pthread_barrier_t barrier;
};

thread_local Block* own_block;

void RunWave(const Grid& grid, unsigned begin, unsigned end) {
  std::deque<Block> blocks;
  std::vector<std::thread> threads;
  for (unsigned number = begin; number < end; ++number) {
    Block* block = &blocks.emplace_back(grid);
    for (unsigned thread = 0; thread < grid.threads; ++thread) {
      threads.emplace_back([=] {
        own_block = block;
        dynamic_shared = block->shared.data();
        threadIdx = {thread, 0, 0};
        blockIdx = {number, 0, 0};
        grid.run_thread(grid.arguments);
      });
    }
  }
  for (std::thread& each : threads) each.join();
}

}  // namespace

void __syncthreads() { pthread_barrier_wait(&own_block->barrier); }

void run_grid(const Grid* grid) {
  gridDim = {grid->blocks, 1, 1};
  blockDim = {grid->threads, 1, 1};
  const unsigned wave = kThreadsInAWave / grid->threads;
  for (unsigned begin = 0; begin < grid->blocks; begin += wave) {
    RunWave(*grid, begin, std::min(begin + wave, grid->blocks));
  }
}
