// Runs a kernel's threads one after another. Those that meet at barriers take turns, as fibers.
#include "grid.hpp"

#include <setjmp.h>
#include <ucontext.h>

#include <algorithm>

#ifdef __SSE__
#include <xmmintrin.h>
#endif

Dimensions threadIdx, blockIdx, blockDim, gridDim;
alignas(16) char dynamic_shared[48 << 10];

namespace {

enum class State { kUnborn, kDone, kAtBlockBarrier, kAtWarpBarrier };

// Each is made by `makecontext`, but switched by `_longjmp`, which needs no system call.
struct Fiber {
  State state;
  jmp_buf resume;
  alignas(16) char stack[32 << 10];
};

Fiber fibers[kMostThreads];
jmp_buf scheduler;
void (*kernel)(void**);
void** arguments;

void Yield(State state) {
  Fiber& fiber = fibers[threadIdx.x];
  fiber.state = state;
  if (!_setjmp(fiber.resume)) _longjmp(scheduler, 1);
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
  if (_setjmp(scheduler)) return;
  if (fibers[thread].state == State::kUnborn) Start(fibers[thread]);
  _longjmp(fibers[thread].resume, 1);
}

// Those of the threads that are in this state. Returns whether there were any.
bool ResumeAll(State state, unsigned begin, unsigned end) {
  bool found = false;
  for (unsigned thread = begin; thread < end; ++thread) {
    if (fibers[thread].state != state) continue;
    Resume(thread);
    found = true;
  }
  return found;
}

void RunBlockWithBarriers() {
  for (unsigned thread = 0; thread < blockDim.x; ++thread) Resume(thread);
  do {
    for (unsigned warp = 0; warp < blockDim.x; warp += warpSize) {
      while (ResumeAll(State::kAtWarpBarrier, warp, std::min(warp + warpSize, blockDim.x))) {
      }
    }
  } while (ResumeAll(State::kAtBlockBarrier, 0, blockDim.x));
}

void RunBlock() {
  for (threadIdx.x = 0; threadIdx.x < blockDim.x; ++threadIdx.x) kernel(arguments);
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

extern "C" void run_grid(void (*run_thread)(void**), void** given, unsigned blocks,
                         unsigned threads, bool has_barriers, bool flushes_subnormals) {
  kernel = run_thread;
  arguments = given;
  gridDim = {blocks, 1, 1};
  blockDim = {threads, 1, 1};
  FlushSubnormals(flushes_subnormals);
  for (blockIdx.x = 0; blockIdx.x < blocks; ++blockIdx.x) {
    has_barriers ? RunBlockWithBarriers() : RunBlock();
  }
  FlushSubnormals(false);
}
