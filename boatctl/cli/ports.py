"""`boatctl ports`."""


def command() -> None:
    """List this computer's serial ports."""
    from boatctl.devices.ports import serial_devices

    devices = serial_devices()
    width = max((len(device.name) for device in devices), default=0)
    for device in devices:
        print(f"{device.name:<{width}}  {device.usb_id:<9}  {device.description}".rstrip())
    if not devices:
        print("No serial ports. Plug in the adapter; on Windows and macOS it may need its maker's driver.")
