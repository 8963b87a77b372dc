// Runs a kernel's threads one after another. Those that meet at barriers take turns, as fibers.
#include "grid.hpp"

#include <ucontext.h>

#include <algorithm>
#include <numeric>
#include <random>
#include <vector>

#ifdef __SSE__
#include <xmmintrin.h>
#endif

Dimensions threadIdx, blockIdx, blockDim, gridDim;
char* dynamic_shared;

namespace {

enum class State { kUnborn, kDone, kAtBlockBarrier, kAtWarpBarrier };

// Each is made by `makecontext`, but switched by a builtin, which needs no system call and
// which AddressSanitizer does not intercept.
struct Fiber {
  State state;
  void* resume[5];
  alignas(16) char stack[32 << 10];
};

Fiber fibers[kMostThreads];
void* scheduler[5];
void (*kernel)(void**);
void** arguments;

std::vector<unsigned> order;  // of the threads
std::minstd_rand shuffler;

// Not inlined, since the builtin can't jump within a function.
[[gnu::noipa]] void JumpTo(void** place) { __builtin_longjmp(place, 1); }

void Yield(State state) {
  Fiber& fiber = fibers[threadIdx.x];
  fiber.state = state;
  if (!__builtin_setjmp(fiber.resume)) JumpTo(scheduler);
}

void RunEachKernel() {
  while (true) {
    kernel(arguments);
    Yield(State::kDone);
  }
}

void Start(Fiber& fiber) {
  ucontext_t context;
  getcontext(&context);
  context.uc_stack = {fiber.stack, 0, sizeof fiber.stack};
  makecontext(&context, RunEachKernel, 0);
  setcontext(&context);
}

// Up to the thread's next barrier, or its end.
void Resume(unsigned thread) {
  threadIdx.x = thread;
  if (__builtin_setjmp(scheduler)) return;
  if (fibers[thread].state == State::kUnborn) Start(fibers[thread]);
  JumpTo(fibers[thread].resume);
}

// Those of the threads that are in this state. Returns whether there were any.
bool ResumeAll(State state) {
  bool found = false;
  for (const unsigned thread : order) {
    if (fibers[thread].state != state) continue;
    Resume(thread);
    found = true;
  }
  return found;
}

void RunBlockWithBarriers(bool shuffles) {
  for (const unsigned thread : order) Resume(thread);
  do {
    while (ResumeAll(State::kAtWarpBarrier)) {
    }
    if (shuffles) std::shuffle(order.begin(), order.end(), shuffler);
  } while (ResumeAll(State::kAtBlockBarrier));
}

void RunBlock() {
  for (const unsigned thread : order) {
    threadIdx.x = thread;
    kernel(arguments);
  }
}

std::vector<unsigned> Numbers(unsigned count, bool shuffles) {
  std::vector<unsigned> numbers(count);
  std::iota(numbers.begin(), numbers.end(), 0);
  if (shuffles) std::shuffle(numbers.begin(), numbers.end(), shuffler);
  return numbers;
}

// Only on x86, where it holds for doubles too.
void FlushSubnormals(bool flush) {
#ifdef __SSE__
  constexpr unsigned kResultsAndInputs = 0x8040;
  _mm_setcsr(flush ? _mm_getcsr() | kResultsAndInputs : _mm_getcsr() & ~kResultsAndInputs);
#endif
}

}  // namespace

void __syncthreads() { Yield(State::kAtBlockBarrier); }

void __syncwarp(unsigned) { Yield(State::kAtWarpBarrier); }

void run_grid(const Grid* grid) {
  kernel = grid->run_thread;
  arguments = grid->arguments;
  gridDim = {grid->blocks, 1, 1};
  blockDim = {grid->threads, 1, 1};
  shuffler.seed(grid->seed);
  order = Numbers(grid->threads, grid->seed);
  std::vector<char> shared(grid->shared_bytes);
  dynamic_shared = shared.data();
  FlushSubnormals(grid->flushes_subnormals);
  for (const unsigned block : Numbers(grid->blocks, grid->seed)) {
    blockIdx.x = block;
    std::fill(shared.begin(), shared.end(), kGarbage);
    grid->has_barriers ? RunBlockWithBarriers(grid->seed) : RunBlock();
  }
  FlushSubnormals(false);
}
