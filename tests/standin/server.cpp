// The card as a process of its own, so that Python reaches its memory only by copies.
// process.py sends the requests, and writes kernels.inc and KERNELS.
#include <tuple>

#include "device.hpp"
#include "kernels.inc"

using standin::u64;

void receive(void* to, size_t bytes) {
  if (bytes && std::fread(to, 1, bytes, stdin) != bytes) std::_Exit(0);
}

u64 word() {
  u64 x;
  receive(&x, sizeof x);
  return x;
}

template <class T>
T argument() {
  T x;
  if (word() != sizeof x) standin::fail("an argument has the wrong width");
  receive(&x, sizeof x);
  return x;
}

template <class... T>
std::function<void()> with_arguments(void (*kernel)(T...)) {
  if (word() != sizeof...(T)) standin::fail("the count of arguments is wrong");
  return
      [kernel, arguments = std::tuple<T...>{argument<T>()...}] { std::apply(kernel, arguments); };
}

int main() {
#define KERNEL(name) [] { return with_arguments(name); },
  const std::vector<std::function<std::function<void()>()>> kernels{KERNELS};
  while (true) {
    const u64 request = word(), first = word();
    char* const address = reinterpret_cast<char*>(first);
    u64 answer = 0;
    if (request == 'A') answer = reinterpret_cast<u64>(standin::poisoned(first));
    if (request == 'F') std::free(address);
    if (request == 'W') receive(address, word());
    if (request == 'R') std::fwrite(address, 1, word(), stdout);
    if (request == 'L') {
      const unsigned grid = word(), x = word(), y = word(), shared_bytes = word();
      standin::launch(grid, {x, y}, shared_bytes, kernels.at(first)());
    }
    std::fwrite(&answer, sizeof answer, 1, stdout);
    std::fflush(stdout);
  }
}
