"""Asks each driver for its GPUs, and prints a line of JSON for each. inventory.py runs it."""

import ctypes
import json
import platform
import struct
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import asdict

from .inventory import LARGEST_BUFFER, Hardware

VULKAN_KINDS = {1: "integrated", 2: "discrete", 3: "virtual", 4: "software"}
VENDORS = {0x10DE: "nvidia", 0x1002: "amd", 0x8086: "intel"}
# Of CUdevice_attribute.
MULTIPROCESSORS, IS_INTEGRATED, THREADS_ON_EACH, F64_SLOWDOWN = 16, 18, 39, 87
# Of VkStructureType.
PROPERTIES, MEMORY_PROPERTIES, ID_PROPERTIES, MEMORY_BUDGET = 1000059001, 1000059006, 1000071004, 1000237000
VULKAN_1_1 = 1 << 22 | 1 << 12
METAL_BUFFERS = 31
# Mesa claims 128 buffers of 128 MiB. It takes far larger ones, but crashes on a kernel with about 30.
SOFTWARE_BUFFERS = 2**30, 16


def _library(*names: str) -> ctypes.CDLL | None:
    for name in names:
        with suppress(OSError):
            return ctypes.CDLL(name)
    return None


def _cuda() -> Iterator[Hardware]:
    driver, count = _library("libcuda.so.1", "libcuda.so", "nvcuda.dll"), ctypes.c_int()
    if driver is not None and not driver.cuInit(0) and not driver.cuDeviceGetCount(ctypes.byref(count)):
        yield from (_cuda_card(driver, index) for index in range(count.value))


def _cuda_card(driver: ctypes.CDLL, index: int) -> Hardware:
    """A card that another job holds for itself gives no context, and so has no free memory."""

    def attribute(number: int) -> int:
        driver.cuDeviceGetAttribute(ctypes.byref(value := ctypes.c_int()), number, index)
        return value.value

    name, uuid = ctypes.create_string_buffer(256), ctypes.create_string_buffer(16)
    context, free, total = ctypes.c_void_p(), ctypes.c_size_t(), ctypes.c_size_t()
    driver.cuDeviceGetName(name, 256, index)
    driver.cuDeviceGetUuid(uuid, index)
    if not driver.cuDevicePrimaryCtxRetain(ctypes.byref(context), index):
        driver.cuCtxSetCurrent(context)
        driver.cuMemGetInfo_v2(ctypes.byref(free), ctypes.byref(total))
        driver.cuDevicePrimaryCtxRelease(index)
    return Hardware(
        "cuda",
        index,
        name.value.decode(),
        "integrated" if attribute(IS_INTEGRATED) else "discrete",
        free.value,
        LARGEST_BUFFER,
        has_f64=True,
        f64_slowdown=attribute(F64_SLOWDOWN),
        vendor="nvidia",
        uuid=uuid.raw.hex(),
        threads=attribute(MULTIPROCESSORS) * attribute(THREADS_ON_EACH),
    )


def _vulkan() -> Iterator[Hardware]:
    loader = _library("libvulkan.so.1", "vulkan-1.dll")
    instance, count, devices = ctypes.c_void_p(), ctypes.c_uint32(16), (ctypes.c_void_p * 16)()
    application = ctypes.create_string_buffer(struct.pack("44xI", VULKAN_1_1))
    request = struct.pack("i20xQ32x", 1, ctypes.addressof(application))
    if loader is not None and not loader.vkCreateInstance(request, None, ctypes.byref(instance)):
        loader.vkEnumeratePhysicalDevices(instance, ctypes.byref(count), devices)
        yield from (
            _vulkan_card(loader, index, ctypes.c_void_p(devices[index])) for index in range(count.value)
        )


def _vulkan_card(loader: ctypes.CDLL, index: int, device: ctypes.c_void_p) -> Hardware:
    """The offsets are those of Vulkan's structures, which never change."""

    def ask(function: str, kind: int, further_kind: int) -> tuple[bytes, bytes]:
        further = ctypes.create_string_buffer(struct.pack("i", further_kind), 2048)
        answer = ctypes.create_string_buffer(struct.pack("iQ", kind, ctypes.addressof(further)), 2048)
        getattr(loader, f"vkGetPhysicalDevice{function}")(device, answer)
        return answer.raw[16:], further.raw[16:]

    properties, identity = ask("Properties2", PROPERTIES, ID_PROPERTIES)
    memory, budgets = ask("MemoryProperties2", MEMORY_PROPERTIES, MEMORY_BUDGET)
    loader.vkGetPhysicalDeviceFeatures(device, features := ctypes.create_string_buffer(2048))
    vendor, kind, name, buffer, buffers = struct.unpack_from("8xI4xI256s48xI48xI", properties)
    heaps = [
        struct.unpack_from("QI", memory, 264 + 16 * k) for k in range(struct.unpack_from("I", memory, 260)[0])
    ]
    # A driver that keeps no budget leaves it at zero.
    free = [
        budget or size
        for (size, flags), budget in zip(heaps, struct.unpack_from("16Q", budgets), strict=False)
        if flags & 1
    ]
    if VULKAN_KINDS.get(kind, "software") == "software":
        buffer, buffers = SOFTWARE_BUFFERS
    return Hardware(
        "vulkan",
        index,
        name.partition(b"\0")[0].decode(errors="replace"),
        VULKAN_KINDS.get(kind, "software"),
        max(free),  # of the heaps that are local to the device
        min(buffer, LARGEST_BUFFER),
        has_f64=all(struct.unpack_from("2I", features, 4 * 39)),  # Taichi loads an f64 as an i64
        vendor=VENDORS.get(vendor, ""),
        uuid=identity[:16].hex(),
        most_buffers=buffers,
    )


def _metal() -> Iterator[Hardware]:
    if platform.system() == "Darwin":
        import psutil

        memory = psutil.virtual_memory()
        name, free = f"the GPU of this {platform.machine()} Mac", min(memory.total // 2, memory.available)
        yield Hardware(
            "metal", 0, name, "integrated", free, LARGEST_BUFFER, False, most_buffers=METAL_BUFFERS
        )


if __name__ == "__main__":
    for ask in (_metal, _cuda, _vulkan):
        for each in ask():
            print(json.dumps(asdict(each)), flush=True)
