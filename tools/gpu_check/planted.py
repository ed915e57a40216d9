"""Faults that the checks must find."""

import subprocess

from taichi_dust.device.language import ti
from taichi_dust.device.storage import Storage

UNDECLARED_REGISTER = b".version 7.1\n.target sm_86\n.address_size 64\n.entry k() { mov.u32 %r1, 0; ret; }\n"
FAR_OFFSET = b"ld.global.f64 %fd1, [%rd1+2147483648];"


def module_without_main() -> bytes:
    source = """
        OpCapability Shader
        OpMemoryModel Logical GLSL450
        OpEntryPoint GLCompute %other "other"
        OpExecutionMode %other LocalSize 1 1 1
        %void = OpTypeVoid
        %signature = OpTypeFunction %void
        %other = OpFunction %void None %signature
        %start = OpLabel
        OpReturn
        OpFunctionEnd
    """
    command = ["spirv-as", "--target-env", "vulkan1.2", "-o", "-", "-"]
    return subprocess.run(command, input=source.encode(), capture_output=True, check=True).stdout


@ti.data_oriented
class Planted:
    def __init__(self) -> None:
        storage = Storage()
        self.reals, self.ints = storage.array(float, 64), storage.array(int, 64)
        storage.allocate()

    @ti.kernel
    def real_atomic(self) -> None:
        """In f64 its module is invalid."""
        for i in range(64):
            ti.atomic_min(self.reals[0], self.reals[i])

    @ti.kernel
    def integer_atomic(self) -> None:
        """On Metal it has a barrier inside a branch."""
        for i in range(64):
            if self.reals[i] > 0:
                ti.atomic_add(self.ints[0], 1)
