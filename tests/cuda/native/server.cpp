// Runs the launches that come through a pipe; `remote.py` has the other end. Each array gets memory
// of its exact size, so that a sanitizer sees any access beside it.
#include <dlfcn.h>
#include <unistd.h>

#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <vector>

#include "grid.hpp"

namespace {

using Bytes = std::vector<char>;

constexpr unsigned kMostSeconds = 600;  // for a launch, since a faulty kernel may never end

std::vector<Bytes> arrays;
uint64_t traffic;

void Receive(void* target, size_t size) {
  if (size && fread(target, size, 1, stdin) != 1) exit(0);
}

uint64_t Number() {
  uint64_t number;
  Receive(&number, sizeof number);
  return number;
}

std::vector<Bytes> List() {
  std::vector<Bytes> list(Number());
  for (Bytes& each : list) {
    each = Bytes(Number());
    Receive(each.data(), each.size());
  }
  return list;
}

// A store counts twice, since an atomic one reads as well.
void Count(const char* address, size_t bytes) {
  for (const Bytes& each : arrays) {
    if (address >= each.data() && address < each.data() + each.size()) traffic += bytes;
  }
}

}  // namespace

// With `-fsanitize=kernel-address`, GCC calls these before each access, and brings no runtime.
#define COUNT_ACCESSES(bytes)                                                            \
  extern "C" void __asan_load##bytes##_noabort(char* address) { Count(address, bytes); } \
  extern "C" void __asan_store##bytes##_noabort(char* address) { Count(address, 2 * bytes); }
COUNT_ACCESSES(1)
COUNT_ACCESSES(2)
COUNT_ACCESSES(4)
COUNT_ACCESSES(8)
COUNT_ACCESSES(16)
extern "C" void __asan_loadN_noabort(char* address, size_t bytes) { Count(address, bytes); }
extern "C" void __asan_storeN_noabort(char* address, size_t bytes) { Count(address, 2 * bytes); }

int main() {
  while (true) {
    std::vector<Bytes> names = List(), arguments = List();  // of the library and of the kernel
    arrays = List();
    for (uint64_t pointers = Number(); pointers > 0; --pointers) {
      char* field = arguments[Number()].data();
      field += Number();
      char* target = arrays[Number()].data();
      target += Number();
      memcpy(field, &target, sizeof target);
    }
    std::vector<void*> addresses;
    for (Bytes& each : arguments) addresses.push_back(each.data());
    Grid grid{};
    void* kernel = dlsym(dlopen(names[0].data(), RTLD_NOW), names[1].data());
    grid.run_thread = reinterpret_cast<void (*)(void**)>(kernel);
    grid.arguments = addresses.data();
    for (unsigned* each : {&grid.blocks, &grid.threads, &grid.shared_bytes, &grid.seed}) {
      *each = Number();
    }
    grid.has_barriers = true;
    traffic = 0;
    alarm(kMostSeconds);
    run_grid(&grid);
    alarm(0);
    fwrite(&traffic, sizeof traffic, 1, stdout);
    for (const Bytes& each : arrays) fwrite(each.data(), 1, each.size(), stdout);
    fflush(stdout);
  }
}
