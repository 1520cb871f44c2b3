int TOP_model_memory(void *handle, uint64_t address, uint8_t *bytes, size_t count, int write)
{
    size_t at;
    for (at = 0; at < count; at++) {
        uint8_t *byte = byte_at(&((struct model *)handle)->memory, address + at);
        if (!byte)
            return 0;
        if (write)
            *byte = bytes[at];
        else
            bytes[at] = *byte;
    }
    return 1;
}
