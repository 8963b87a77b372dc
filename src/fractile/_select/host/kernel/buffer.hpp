// Working memory. It comes from the caller's allocator, so that Python's profilers see it.
#pragma once

#include <cstdint>
#include <cstdlib>
#include <new>
#include <utility>
#include <vector>

namespace fractile {

inline void* (*allocate_bytes)(size_t) = [](size_t size) { return std::malloc(size); };
inline void (*release_bytes)(void*) = [](void* memory) { std::free(memory); };

template <class Item>
struct Allocator {
  using value_type = Item;

  Allocator() = default;
  template <class Other>
  Allocator(const Allocator<Other>&) {}

  Item* allocate(size_t count) {
    void* memory = allocate_bytes(count * sizeof(Item));
    if (!memory) throw std::bad_alloc();
    return static_cast<Item*>(memory);
  }
  void deallocate(Item* memory, size_t) { release_bytes(memory); }

  // Numbers are not cleared unless a value is given, so pages that go unused cost nothing.
  template <class Made>
  void construct(Made* place) {
    new (place) Made;
  }

  bool operator==(const Allocator&) const { return true; }
  bool operator!=(const Allocator&) const { return false; }
};

template <class Item>
using Buffer = std::vector<Item, Allocator<Item>>;

template <class Item>
int64_t size_of(const Buffer<Item>& buffer) {
  return int64_t(buffer.size());
}

// At least `count` items, with any content.
template <class Item>
Item* room_for(Buffer<Item>& buffer, int64_t count) {
  if (size_of(buffer) < count) {
    Buffer<Item>().swap(buffer);
    buffer.resize(count);
  }
  return buffer.data();
}

}  // namespace fractile
